// The transcript: each line's words, the same speech without adaptation, and the form that corrects it.

import { $, counted, html } from "./dom.js";

const SURE = [0.9, 0.7, 0.5]; // each that a confidence falls short of adds a shade

/** The fewest edits between two lists of words, and the places in each that those leave alone. */
function align(ours, theirs) {
  const same = (i, j) => ours[i - 1].toLowerCase() === theirs[j - 1].toLowerCase();
  const costs = [Array.from({ length: theirs.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= ours.length; i++) {
    costs.push([i]);
    for (let j = 1; j <= theirs.length; j++) {
      costs[i][j] = Math.min(costs[i - 1][j - 1] + !same(i, j), costs[i - 1][j] + 1, costs[i][j - 1] + 1);
    }
  }
  const kept = [new Set(), new Set()];
  for (let i = ours.length, j = theirs.length; i && j; ) {
    if (same(i, j)) [kept[0].add(--i), kept[1].add(--j)];
    else if (costs[i][j] === costs[i - 1][j] + 1) i--;
    else if (costs[i][j] === costs[i][j - 1] + 1) j--;
    else [i--, j--];
  }
  return { edits: costs.at(-1).at(-1), kept };
}

function spans(words, kept) {
  return words.flatMap(([text, confidence], at) => {
    const span = html("span", { className: "word" }, text);
    if (confidence !== undefined) {
      span.classList.add(`doubt-${SURE.filter((level) => confidence < level).length}`);
      span.title = `${Math.round(100 * confidence)}% sure`;
    }
    span.classList.toggle("differs", kept !== undefined && !kept.has(at));
    return [span, " "];
  });
}

export class Lines {
  #all = [];
  #current = new Map(); // by number, those of this connection
  #teach;

  /** `teach(number, text)` resolves to the server's reply. */
  constructor(teach) {
    this.#teach = teach;
  }

  get text() {
    return this.#all.map((line) => line.taught ?? line.heard).filter((words) => words.length)
      .map((words) => `${words.join(" ")}\n`).join("");
  }

  clear() {
    this.#all = [];
    this.#current.clear();
    $("lines").replaceChildren();
    this.#score();
  }

  /** Earlier lines stay to be read and downloaded, but the server no longer has their sound. */
  divide(title) {
    for (const line of this.#current.values()) this.#retire(line);
    this.#current.clear();
    if (this.#all.length) this.following(() => $("lines").append(html("li", { className: "divider" }, title)));
    this.#score();
  }

  /** `said` is the true words, if they are known. Only the last `kept` lines can be corrected. */
  add({ number, words, guest }, said, kept) {
    const line = { number, words, said, heard: words.map(([text]) => text) };
    line.button = html("button", { className: "quiet", onclick: () => this.#edit(line) }, "Edit");
    line.button.ariaLabel = `Edit line ${number + 1}`;
    line.cells = ["adapted", "plain"].map((className) => html("p", { className }));
    line.row = html("li", { className: "row" }, ...line.cells, line.button);
    line.row.classList.toggle("guest", guest);
    line.button.hidden = guest;
    this.#all.push(line);
    this.#current.set(number, line);
    if (this.#current.has(number - kept)) this.#retire(this.#current.get(number - kept));
    this.#draw(line);
    $("lines").append(line.row);
  }

  compare(number, plain) {
    this.#draw(Object.assign(this.#current.get(number), { plain }));
  }

  /** Makes a change, and keeps the latest line in view unless the reader has gone back or is typing. */
  following(change) {
    const box = $("scroll"), atEnd = box.scrollHeight - box.scrollTop - box.clientHeight < 80;
    change();
    if (atEnd && !box.querySelector("form")) box.scrollTop = box.scrollHeight;
  }

  #retire(line) {
    line.button.hidden = true;
    line.row.querySelector("form")?.remove();
  }

  #draw(line) {
    const words = line.taught?.map((text) => [text]) ?? line.words;
    const kept = line.plain ? align(line.taught ?? line.heard, line.plain).kept : [];
    line.cells[0].replaceChildren(...(words.length ? spans(words, kept[0]) : ["(not speech) "]));
    if (line.plain) {
      const plain = line.plain.length ? line.plain : ["(nothing)"];
      line.cells[1].replaceChildren(...spans(plain.map((text) => [text]), kept[1]));
    }
    line.row.classList.toggle("taught", line.taught !== undefined);
    this.#score();
  }

  /** Counts errors in what was first heard, over the lines whose true words are known. */
  #score() {
    const known = [...this.#current.values()].filter((line) => line.plain && (line.taught ?? line.said));
    const total = (count) => known.reduce((sum, line) => sum + count(line, line.taught ?? line.said), 0);
    const words = total((_, truth) => truth.length);
    for (const [id, side] of [["errors-adapted", "heard"], ["errors-plain", "plain"]]) {
      const errors = total((line, truth) => align(line[side], truth).edits);
      $(id).textContent = words ? `${counted(errors, "error")} in ${words}` : "";
    }
  }

  #edit(line) {
    if (line.row.querySelector("form")) return line.row.querySelector("input").focus();
    const value = (line.taught ?? line.heard).join(" ");
    const input = html("input", { value, maxLength: 2000, ariaLabel: "The words that were said", spellcheck: false });
    const note = html("p", { className: "note", role: "status" }, "Type what was said, or nothing if it was not speech.");
    const leave = () => {
      form.remove();
      line.button.focus();
    };
    const form = html("form", {}, input, html("button", { className: "primary" }, "Teach"),
      html("button", { type: "button", onclick: leave }, "Cancel"), note);
    form.addEventListener("keydown", ({ key }) => key === "Escape" && leave());
    form.onsubmit = async (event) => {
      event.preventDefault();
      Object.assign(note, { textContent: "Teaching…", className: "note" });
      const { problem, taught } = await this.#teach(line.number, input.value);
      if (problem) return Object.assign(note, { textContent: problem, className: "note failed" });
      this.#draw(Object.assign(line, { taught }));
      leave();
    };
    line.row.append(form);
    input.focus();
    form.scrollIntoView({ block: "nearest" });
  }
}
