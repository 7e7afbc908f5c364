// Sources of sound. Each has a `rate`, and `blocks()`, which yields Float32Arrays as they are due until `stop()`.

const REFUSALS = {
  NotAllowedError: "The microphone was refused. Allow it in the browser's settings for this site, then press Talk.",
  NotFoundError: "No microphone was found. Plug one in, or open a recording.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};
const HIGHEST_RATE = 96000; // that the server takes

export const toPcm = (block) => Int16Array.from(block, (x) => Math.max(-32768, Math.min(32767, Math.round(x * 32768))));

export async function openMicrophone() {
  if (!navigator.mediaDevices) {
    throw new Error("A browser gives the microphone only to pages on localhost or https. You can still open a recording.");
  }
  // The browser's own processing changes from moment to moment, and adaptation needs a steady channel.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(REFUSALS[error.name] ?? `The microphone was refused or cannot be opened (${error.message}).`);
  });
  let context = new AudioContext();
  if (context.sampleRate > HIGHEST_RATE) {
    context.close();
    context = new AudioContext({ sampleRate: 48000 });
  }
  const [track] = stream.getAudioTracks(), queue = [];
  let wake = () => {}, isOver = false, isUnplugged = false;
  const stop = () => {
    if (!isOver) context.close();
    isOver = true;
    track.stop();
    wake();
  };
  track.onended = () => stop((isUnplugged = true));
  try {
    await context.audioWorklet.addModule("capture.js");
  } catch {
    stop();
    throw new Error("The microphone cannot be started. Load the page again.");
  }
  const capture = new AudioWorkletNode(context, "capture", { channelCount: 1, channelCountMode: "explicit" });
  capture.port.onmessage = ({ data }) => wake(queue.push(data));
  context.createMediaStreamSource(stream).connect(capture).connect(context.destination); // which gets silence
  context.resume();

  async function* blocks() {
    while (queue.length || !isOver) {
      if (queue.length) yield queue.shift();
      else await new Promise((resolve) => (wake = resolve));
    }
    if (isUnplugged) throw new Error("The microphone has stopped. Check that it is plugged in and allowed.");
  }
  return { rate: context.sampleRate, blocks, stop };
}

/** Plays `content` aloud, and yields it in step, until `hurry()`. */
export async function openRecording(content, name, rate) {
  const buffer = await new OfflineAudioContext(1, 1, rate).decodeAudioData(content).catch(() => {
    throw new Error(`This browser cannot read ${name} as sound. Try WAV, MP3, FLAC, Ogg or M4A.`);
  });
  const mono = new Float32Array(buffer.length);
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    buffer.getChannelData(channel).forEach((sample, at) => (mono[at] += sample / buffer.numberOfChannels));
  }
  const context = new AudioContext();
  let isHurried = false, isOver = false;
  const hurry = () => {
    if (!isHurried) context.close();
    isHurried = true;
  };

  async function* blocks() {
    const player = new AudioBufferSourceNode(context, { buffer }), began = performance.now();
    player.connect(context.destination);
    player.start();
    for (let at = 0; at < mono.length && !isOver; ) {
      const block = mono.subarray(at, (at += Math.round(isHurried ? rate : rate / 10)));
      const early = began + (1000 * at) / rate - performance.now();
      if (early > 0 && !isHurried) await new Promise((resolve) => setTimeout(resolve, early));
      yield block;
    }
  }
  return { rate, blocks, hurry, stop: () => hurry((isOver = true)) };
}
