"""A stand-in for the sounddevice module, for the faults that a virtual microphone will not show."""

import signal
import sys
from types import SimpleNamespace

import numpy as np

from online_mllr.live import microphone

DEVICES = [
    ("Speakers", 0),
    ("USB Headset", 2),
    ("USB Headset Pro", 1),
    ("Built-in [red]", 2),
]  # input channels


class FakePortAudio:
    """The library, and its one stream. Each time that the reader finds the queue empty, a little more comes."""

    class PortAudioError(Exception):
        pass

    def __init__(self, monkeypatch):
        monkeypatch.setitem(sys.modules, "sounddevice", self)
        monkeypatch.setattr(microphone, "_WAIT", 0)
        self.devices, self.default = DEVICES, SimpleNamespace(device=(3, 0))
        self.forms = {(16000, 1)}  # the rates and channels that it accepts
        self.sound = np.zeros(0, np.int16)
        self.overflowing = set()  # numbers of blocks
        self.at_end = (
            self.press_ctrl_c
        )  # called once the sound is used up; says whether the stream stays active
        self.opened = self.closed = False

    def press_ctrl_c(self):
        signal.raise_signal(signal.SIGINT)
        return True

    def query_devices(self):
        rows = [(*device, "ALSA")[:3] for device in self.devices]  # a host API's name serves as its number
        keys = ("name", "max_input_channels", "hostapi")
        return [dict(zip(keys, row, strict=True), default_samplerate=48000.0) for row in rows]

    def query_hostapis(self, name):
        return {"name": name}

    def InputStream(self, device, samplerate, channels, dtype, blocksize, callback):
        if (samplerate, channels) not in self.forms:
            raise self.PortAudioError("Invalid sample rate")
        self.opened, self._callback, self._sent = True, callback, 0
        self._buffer = np.empty((blocksize, channels), dtype)  # used again for every block, as PortAudio's is
        return self

    def start(self):
        self._active = None

    def close(self):
        self.closed = True

    def deliver(self, blocks):
        """Whether there was any sound left."""
        size = len(self._buffer)
        numbers = range(self._sent, min(self._sent + blocks, len(self.sound) // size))
        for number in numbers:
            self._buffer[:] = self.sound[number * size : (number + 1) * size, None]
            self._callback(
                self._buffer, size, None, SimpleNamespace(input_overflow=number in self.overflowing)
            )
        self._sent += len(numbers)
        return bool(numbers)

    @property
    def active(self):
        if self._active is None and not self.deliver(10):
            self._active = self.at_end()
        return self._active is not False
