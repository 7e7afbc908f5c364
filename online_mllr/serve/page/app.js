// The controls, and what the server's replies change.

import { Fit, Tree } from "./charts.js";
import { $, counted, download, html } from "./dom.js";
import { Lines } from "./lines.js";
import { Link, Lost } from "./link.js";
import { openMicrophone, openRecording, toPcm } from "./sound.js";

const QUIETEST = -60; // dB below full scale, where the meter starts
const tree = new Tree(), fit = new Fit(), lines = new Lines((correct, text) => ask({ correct, text }));
let link, server; // the connection, and what the server said as it opened
let chosen = null; // the name in the form
let speaker = null, isDemo = false; // whom the connection is learning
let take = null; // the sound that is being heard: its button, its source, and a promise of its end
let script = []; // [start, end, words] on the server's clock, where the true words are known

async function ask(message) {
  const reply = await link.ask(message);
  lines.following(() => {
    for (const line of reply.lines ?? []) {
      const said = script.find(([start, end]) => start <= line.middle && line.middle < end)?.[2];
      lines.add(line, said, server.kept);
      if (!line.guest) fit.add(line.fit);
      $("guest").hidden = !line.guest;
    }
    for (const [number, words] of reply.plain ?? []) lines.compare(number, words);
    if ("partial" in reply) $("partial").textContent = reply.partial;
  });
  if (reply.progress) tree.fill(reply.progress);
  return reply;
}

function complain(problem, isLost = false) {
  $("problem").textContent = problem;
  [$("alert").hidden, $("reconnect").hidden, $("dismiss").hidden] = [false, !isLost, isLost];
}

function setOnline(isOnline, status) {
  for (const button of document.querySelectorAll("[data-online]")) button.disabled = !isOnline;
  $("status").textContent = status;
}

const resting = () => (chosen === null ? "Ready. This voice is not saved." : `Ready. Saving as ${chosen}.`);

/** The demo's voice has a connection of its own, so that it never enters anyone's profile. */
async function connect(forDemo = false) {
  link?.close();
  [speaker, isDemo] = [forDemo ? null : chosen, forDemo];
  $("alert").hidden = true;
  setOnline(false, "Connecting…");
  link = new Link((why) => {
    take?.source?.stop();
    setOnline(false, "Not connected.");
    complain(why, true);
  });
  server = await link.ask({ open: { speaker } });
  link.keepAlive(server.idle);
  lines.divide(isDemo ? "The demo" : (speaker ?? "No name"));
  fit.clear();
  $("guest").hidden = true;
  tree.lay(server.tree, server.progress);
  $("speakers").replaceChildren(...(server.speakers ?? []).map((value) => html("option", { value })));
  if (server.speakers === null) {
    for (const control of $("choose").elements) control.disabled = true;
    $("speaker").placeholder = "Needs --profiles DIR";
  }
  const { vocabulary } = server;
  $("vocabulary").textContent = Array.isArray(vocabulary)
    ? vocabulary.join(", ").toLowerCase() : `Any of ${counted(vocabulary, "word")}.`;
  await compare();
  setOnline(true, resting());
}

function showLevel(block) {
  const peak = block.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
  const decibels = Math.max(QUIETEST, Math.min(0, 20 * Math.log10(peak)));
  $("level").firstElementChild.style.width = `${100 * (1 - decibels / QUIETEST)}%`;
  $("level").ariaValueNow = Math.round(decibels);
  $("level").classList.toggle("clipped", peak > 0.97);
}

async function stopTake() {
  if (!take) return;
  take.isStopped = true;
  take.source?.stop();
  if (take.source) await take.done;
  else take = null; // the browser is still asking for the microphone, and may never answer
}

/** Hears the source that `open` gives. Meanwhile `button` stops it. */
async function hear(button, status, open) {
  while (take) await stopTake();
  const own = (take = { button });
  $("alert").hidden = true;
  const forDemo = button === $("demo");
  own.done = Promise.resolve((forDemo || isDemo) && connect(forDemo))
    .then(open)
    .then((source) => (own.isStopped ? source.stop() : stream(button, status, (own.source = source))))
    .catch((error) => error instanceof Lost || complain(error.message))
    .finally(() => take === own && (take = null));
}

async function stream(button, status, source) {
  const label = button.textContent;
  const show = (isOn) => lines.following(() => {
    button.textContent = isOn ? "Stop" : label;
    button.classList.toggle("active", isOn);
    document.body.classList.toggle("hearing", isOn);
    $("skip").hidden = !(isOn && source.hurry);
    if (!button.disabled) $("status").textContent = isOn ? status : resting();
  });
  show(true);
  if (document.activeElement === document.body) button.focus(); // it was disabled while connecting
  try {
    const { clock } = await ask({ record: { sample_rate: source.rate } });
    script = (source.script ?? []).map(([start, end, words]) => [clock + start, clock + end, words]);
    for await (const block of source.blocks()) {
      showLevel(block);
      await ask(toPcm(block));
    }
  } finally {
    source.stop();
    showLevel([]);
    await ask({ stop: 1 }).finally(() => show(false));
  }
}

async function openDemo() {
  const [sound, said] = await Promise.all([fetch("demo.ogg"), fetch("demo.json")]);
  return { ...(await openRecording(await sound.arrayBuffer(), "the demo", server.rate)), script: await said.json() };
}

function play(file) {
  if (!file || $("open").disabled) return;
  hear($("open"), `Playing ${file.name}.`, async () => openRecording(await file.arrayBuffer(), file.name, server.rate));
}

function compare() {
  lines.following(() => $("words").classList.toggle("comparing", $("compare").checked));
  return ask({ compare: $("compare").checked });
}

function startsOrStops(id, start) {
  $(id).onclick = () => (take?.button === $(id) ? stopTake() : start($(id)));
}

startsOrStops("talk", (button) => hear(button, "Listening.", openMicrophone));
startsOrStops("demo", (button) => hear(button, "Playing a synthetic voice.", openDemo));
startsOrStops("open", () => $("file").click());
$("file").onchange = ({ target }) => {
  play(target.files[0]);
  target.value = "";
};
$("skip").onclick = () => {
  take.source.hurry();
  take.button.focus();
};
$("compare").onchange = compare;
$("reconnect").onclick = () => connect();
$("dismiss").onclick = () => ($("alert").hidden = true);
$("choose").onsubmit = async (event) => {
  event.preventDefault();
  await stopTake();
  chosen = $("speaker").value.trim() || null;
  await connect();
};
$("save-text").onclick = () => download("transcript.txt", lines.text);
$("save-profile").onclick = async () => download(`${speaker ?? "speaker"}.profile`, await link.ask({ download: 1 }));
$("afresh").onclick = () => {
  const what = speaker === null ? "what has been learned of this voice" : `the saved profile of ${speaker}`;
  $("question").textContent = `Forget ${what}, and clear the transcript?`;
  $("confirm").showModal();
};
$("keep").onclick = () => $("confirm").close();
$("forget").onclick = async () => {
  $("confirm").close();
  await stopTake();
  await ask({ afresh: 1 });
  lines.clear();
  $("guest").hidden = true;
  fit.clear();
};

for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") play(event.dataTransfer.files[0]);
  });
}
addEventListener("unhandledrejection", (event) => event.reason instanceof Lost && event.preventDefault());

connect();
