"""Clients of Vosk's protocol: some that speak in real time, and some that come and go."""

import asyncio
import json
import time
from itertools import cycle
from typing import NamedTuple

import numpy as np
import soxr
from websockets.asyncio.client import connect

from recipes.corpus import sound_of

RATE = 16000
CHUNK = RATE // 5  # as Vosk's sample client sends
_STEP = RATE // 100
_GAP = RATE * 7 // 10


class Delay(NamedTuple):
    """Seconds until a final result came."""

    after_speech: float
    after_chunk: float  # that it answers


def monologue(utterances, seconds):
    """(n,) int16: one speaker's utterances in turn, with noise at their own floor between them."""
    parts, random = [], np.random.default_rng(0)
    for each in cycle(utterances):
        sound = soxr.resample(sound_of(each), each.load().rate, RATE)
        parts += [sound, random.normal(0, np.percentile(_levels(sound), 2), _GAP)]
        if sum(map(len, parts)) >= seconds * RATE:
            break
    return np.concatenate(parts)[: seconds * RATE].clip(-32768, 32767).astype("<i2")


async def speak(address, sound, speaker, wait):
    """Send each chunk when a microphone would have it, however late the replies are. Gives a Delay for each final."""
    await asyncio.sleep(wait)
    ends, delays = range(CHUNK, len(sound) + 1, CHUNK), []
    async with connect(address, proxy=None) as socket:
        await socket.send(json.dumps({"config": {"sample_rate": RATE, "speaker": speaker}}))
        began = time.monotonic()

        async def send():
            for end in ends:
                await asyncio.sleep(began + end / RATE - time.monotonic())
                await socket.send(sound[end - CHUNK : end].tobytes())

        sender = asyncio.create_task(send())
        for end in ends:
            words, now = json.loads(await socket.recv()).get("result"), time.monotonic() - began
            if words:
                delays.append(Delay(now - _end_of_speech(sound[:end], words), now - end / RATE))
        await sender
    return delays


async def visit(address, sound, speaker, is_cut):
    """As fast as the server answers. A cut one vanishes without a close, once it has words in progress."""
    async with connect(address, proxy=None) as socket:
        await socket.send(json.dumps({"config": {"sample_rate": RATE, "speaker": speaker}}))
        for start in range(0, len(sound), RATE // 2):
            await socket.send(sound[start : start + RATE // 2].tobytes())
            if json.loads(await socket.recv()).get("partial") and is_cut:
                socket.transport.abort()
                return True
        await socket.send('{"eof" : 1}')
        await socket.recv()
    return False


def _end_of_speech(sound, words):
    """The later of the last word's end, and of the last 10 ms within 20 dB of the utterance's loudest."""
    first = round(words[0]["start"] * RATE)
    levels = _levels(sound[first:])
    loud = first + (np.flatnonzero(levels >= levels.max() / 10)[-1] + 1) * _STEP
    return max(words[-1]["end"], loud / RATE)


def _levels(sound):
    return sound[: len(sound) // _STEP * _STEP].reshape(-1, _STEP).std(axis=1)
