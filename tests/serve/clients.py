"""A client of Vosk's protocol, and the demo's synthetic speech for it to send."""

import json
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.commands import RATE, sentences

PATIENCE = 120  # seconds, which may have to cover compiling


@cache
def speech(count, first=0):
    """So many sentences as 16-bit PCM. The last has too little silence after it to end by itself."""
    sound = np.concatenate([sound for sound, _ in sentences()[first : first + count]])
    return (32767 * sound[: -RATE * 4 // 10]).astype("<i2").tobytes()


@contextmanager
def client(server, **config):
    with connect(server.address, proxy=None, max_size=None, max_queue=None) as socket:
        socket.send(json.dumps({"config": {"sample_rate": RATE, **config}}))
        yield socket


def ask(socket, message):
    socket.send(json.dumps(message) if isinstance(message, dict) else message)
    return json.loads(socket.recv(PATIENCE))


def say(socket, sound, size=6400):
    return [ask(socket, sound[start : start + size]) for start in range(0, len(sound), size)]


def transcribe(server, sound, size=6400, **config):
    """Every reply, as Vosk's own sample client gets them."""
    with client(server, **config) as socket:
        return [*say(socket, sound, size), ask(socket, '{"eof" : 1}')]


def texts(replies):
    return [reply["text"] for reply in replies if reply.get("text")]


def closing(socket):
    """The code and the reason with which the server closes, after any replies."""
    with pytest.raises(ConnectionClosed) as closed:  # noqa: PT012
        while True:
            socket.recv(PATIENCE)
    return closed.value.rcvd.code, closed.value.rcvd.reason
