// The regression tree and the fit. Both are drawn in the pixels at hand, and again when those change.

import { $, counted, svg } from "./dom.js";

const EMPTY = 8, FULL = 4000; // frames; in between, a node rises a step each time that they double
const SMOOTHED = 5; // lines
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
const fullness = (frames) => Math.min(Math.log1p(frames / EMPTY) / Math.log1p(FULL / EMPTY), 1);
const brief = (frames) => (frames < 1000 ? `${frames}` : `${(frames / 1000).toFixed(frames < 9950 ? 1 : 0)}k`);

export class Tree {
  #nodes = [];
  #shape;
  #progress;

  constructor() {
    new ResizeObserver(() => this.#shape && this.lay(this.#shape, this.#progress)).observe($("tree"));
  }

  /** Leaves are evenly spaced along the bottom, and each other node stands over its children. */
  lay(shape, progress) {
    const { parents } = (this.#shape = shape);
    const nodes = (this.#nodes = parents.map(() => ({ children: [], depth: 0 })));
    parents.forEach((parent, at) => {
      if (!at) return;
      Object.assign(nodes[at], { parent: nodes[parent], depth: nodes[parent].depth + 1 });
      nodes[parent].children.push(nodes[at]);
    });
    const leaves = [];
    for (const stack = [nodes[0]]; stack.length; ) {
      const node = stack.pop();
      if (node.children.length) stack.push(...[...node.children].reverse());
      else leaves.push(node);
    }
    const { width, height } = $("tree").getBoundingClientRect(), step = width / leaves.length;
    const levels = Math.max(1, ...leaves.map((leaf) => leaf.depth)), room = height - 1.2 * rem();
    const radius = Math.max(1, Math.min(0.42 * step, (0.4 * room) / (levels + 1), rem()));
    const rowOf = (depth) => radius + 2 + (depth * (room - 2 * radius - 4)) / levels;
    leaves.forEach((leaf, at) => Object.assign(leaf, { x: (at + 0.5) * step, y: rowOf(levels) }));
    for (const node of nodes.filter(({ children }) => children.length).reverse()) {
      Object.assign(node, { x: (node.children[0].x + node.children.at(-1).x) / 2, y: rowOf(node.depth) });
    }
    const edges = svg("g"), tanks = svg("g");
    for (const node of nodes) {
      const { x, y, parent } = node, circle = (name) => svg("circle", { class: name, cx: x, cy: y, r: radius });
      Object.assign(node, { water: circle("water"), rim: circle("rim"), title: svg("title"), radius });
      tanks.append(svg("g", {}, node.title, circle("tank"), node.water, node.rim));
      if (parent) {
        const bend = (parent.y + rowOf(node.depth)) / 2;
        const d = `M${parent.x} ${parent.y}C${parent.x} ${bend} ${x} ${node.children.length ? bend : parent.y} ${x} ${y}`;
        edges.append((node.edge = svg("path", { class: "edge", d })));
      }
      if (!node.children.length && step > 1.6 * rem()) tanks.append((node.label = svg("text", { x, y: height - 2 })));
    }
    $("tree").replaceChildren(edges, tanks);
    this.fill(progress);
  }

  fill(progress) {
    const { frames, inUse, fmllr, seconds, utterances } = (this.#progress = progress), { names, silent } = this.#shape;
    this.#nodes.forEach((node, at) => {
      node.water.style.clipPath = `inset(${100 * (1 - fullness(frames[at]))}% 0 0 0)`;
      node.rim.classList.toggle("in-use", inUse.includes(at));
      const name = names[at] || (silent[at] ? "Silence" : `Node ${at}`);
      node.title.textContent = `${name}: ${counted(frames[at], "frame")}${inUse.includes(at) ? ", transform in use" : ""}`;
      node.label?.replaceChildren(brief(frames[at]));
      node.edge?.classList.toggle("wet", frames[at] > 0);
      node.edge?.style.setProperty("stroke-width", 1 + 0.6 * node.radius * Math.sqrt(frames[at] / (frames[0] || 1)));
    });
    $("learned").textContent = utterances ? `${counted(utterances, "line")}, ${Math.round(seconds)} s learned` : "Nothing learned yet";
    const means = inUse.length ? `${counted(inUse.length, "MLLR transform")} in use` : "No node has a transform yet";
    $("in-use").textContent = `${means}${fmllr ? ", on top of fMLLR" : ""}.`;
  }
}

export class Fit {
  #gains = [];

  constructor() {
    new ResizeObserver(() => this.#draw()).observe($("fit"));
  }

  clear() {
    this.#gains = [];
    this.#draw();
  }

  add(gain) {
    this.#gains.push(gain);
    this.#draw();
  }

  #draw() {
    const gains = this.#gains, { width, height } = $("fit").getBoundingClientRect();
    const trend = gains.map((_, at) => {
      const latest = gains.slice(Math.max(0, at + 1 - SMOOTHED), at + 1);
      return latest.reduce((sum, gain) => sum + gain) / latest.length;
    });
    const highest = Math.max(1, ...gains), lowest = Math.min(0, ...gains), step = roundStep((highest - lowest) / 4);
    const [bottom, top] = [Math.floor(lowest / step), Math.ceil(highest / step)], count = Math.max(10, gains.length);
    const left = 2.2 * rem(), x = (at) => left + 6 + (at * (width - left - 16)) / (count - 1);
    const y = (gain) => 8 + ((top - gain / step) * (height - 8 - 1.4 * rem())) / (top - bottom);
    const parts = [];
    for (let tick = bottom; tick <= top; tick++) {
      const level = y(tick * step), label = signed(tick * step, step < 1 ? 1 : 0);
      parts.push(svg("line", { class: "rule", x1: left, x2: width, y1: level, y2: level }));
      parts.push(svg("text", { class: "tick", x: left - 6, y: level }, label));
    }
    const every = Math.max(1, roundStep(count / 6));
    for (let line = every; line <= count; line += every) {
      parts.push(svg("text", { x: x(line - 1), y: height - 2 }, line === every ? `line ${line}` : line));
    }
    if (gains.length) {
      const points = trend.map((gain, at) => `${x(at)},${y(gain)}`).join(" ");
      parts.push(svg("polygon", { class: "area", points: `${x(0)},${y(0)} ${points} ${x(gains.length - 1)},${y(0)}` }));
      parts.push(...gains.map((gain, at) => svg("circle", { class: "dot", cx: x(at), cy: y(gain), r: 3 })));
      parts.push(svg("polyline", { class: "trend", points }));
    }
    $("fit").replaceChildren(...parts);
    $("gain").textContent = gains.length > 1 ? `Lately ${signed(trend.at(-1), 1)}` : "";
  }
}

const signed = (number, digits) => (number > 0 ? "+" : "") + number.toFixed(number ? digits : 0).replace("-", "−");

/** The least of 1, 2 and 5 times a power of ten that reaches `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}
