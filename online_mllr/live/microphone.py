"""Sound from an input device, through PortAudio."""

import logging
import queue
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from online_mllr.errors import DeviceError

_log = logging.getLogger(__name__)

_BLOCK = 0.02  # seconds; the last words wait for the block that ends the pause
_WAIT = 0.1  # seconds that one `read` waits for sound
_STALLED = 100  # empty reads in a row; not a time, so that a suspended process does not blame the device
_BEHIND = 3  # seconds of waiting sound that are worth a warning
_SEE_DEVICES = "Choose another with --device; `online-mllr live --list-devices` lists them."


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    system: str  # PortAudio's host API, such as ALSA
    rate: int  # Hz, the one that it prefers
    channels: int
    is_default: bool

    def __str__(self) -> str:
        default = ", the default" * self.is_default
        return f"{self.number:3}  {self.name} ({self.system}, {self.rate} Hz{default})"


def input_devices() -> list[Device]:
    """At least one."""
    library = _portaudio()
    devices = [
        Device(
            number,
            facts["name"],
            library.query_hostapis(facts["hostapi"])["name"],
            round(facts["default_samplerate"]),
            facts["max_input_channels"],
            number == library.default.device[0],
        )
        for number, facts in enumerate(library.query_devices())
        if facts["max_input_channels"]
    ]
    if not devices:
        raise DeviceError("There is no microphone. Connect one, or try `online-mllr demo`, which needs none.")
    return devices


def find_device(wanted: str | None) -> Device:
    """By its number, its name or a part of that, perhaps with its host API's; with None, the default."""
    devices = input_devices()
    if wanted is None:
        return max(devices, key=lambda device: device.is_default)
    if wanted.isdecimal():
        found = [device for device in devices if device.number == int(wanted)]
    else:
        found = _named(devices, wanted.casefold())
        found = _one_of_the_same(found, find_device(None).system) or found
    if len(found) != 1:
        fault = "several inputs have such a name" if found else "there is no such input"
        choices = "".join(f"\n{device}" for device in found or devices)
        raise DeviceError(f"--device={wanted}: {fault}. Give one of these numbers:{choices}")
    return found[0]


def _named(devices: list[Device], wanted: str) -> list[Device]:
    whole = [device for device in devices if wanted == device.name.casefold()]
    part = [device for device in devices if wanted in device.name.casefold()]
    labels = {device: f"{device.name} {device.system}".casefold() for device in devices}
    words = [device for device in devices if all(word in labels[device] for word in wanted.split())]
    return whole or part or words


def _one_of_the_same(devices: list[Device], usual_system: str) -> list[Device]:
    """Windows lists a microphone under each host API, not always by one name. Empty if an API has two of these."""
    systems = {device.system for device in devices}
    return (
        [max(devices, key=lambda device: device.system == usual_system)]
        if 0 < len(devices) == len(systems)
        else []
    )


class Microphone:
    """Records inside a `with` block, at `rate` Hz if the device allows and else at its own.

    Sound waits in a queue for as long as the reader is busy.
    """

    def __init__(self, device: Device, rate: int) -> None:
        self.name = device.name
        self.overflows = 0  # times that the device lost sound before it reached the queue
        self._library = _portaudio()
        self._blocks: queue.SimpleQueue[tuple[Any, bool]] = queue.SimpleQueue()
        self._empty_reads = 0
        self._stream, self.rate = self._open(device, rate)

    def __enter__(self) -> Self:
        try:
            self._stream.start()
        except self._library.PortAudioError as error:
            self._stream.close()
            raise DeviceError(f"The input {self.name!r} cannot start ({error}). {_SEE_DEVICES}") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def read(self) -> NDArray[np.int16]:
        """(n, channels) all the sound that has come. It waits a moment for some, but may return none."""
        try:
            entries = [self._blocks.get(timeout=_WAIT)]
        except queue.Empty:
            self._empty_reads += 1
            if self._stream.active and self._empty_reads < _STALLED:
                return np.empty((0, 1), np.int16)
            raise DeviceError(
                f"The input {self.name!r} has stopped. Check that it is still connected, and start again."
            ) from None
        self._empty_reads = 0
        entries += [self._blocks.get() for _ in range(self._blocks.qsize())]
        if lost := sum(overflowed for _, overflowed in entries):
            self.overflows += lost
            _log.warning(
                "The input overflowed, so some sound is lost. Close programs that keep the machine busy."
            )
        if len(entries) * _BLOCK > _BEHIND:
            _log.warning(
                "The words are seconds behind the sound, though none is lost. If that lasts, lower --beam."
            )
        return np.concatenate([block for block, _ in entries])

    def _open(self, device: Device, wanted: int) -> tuple[Any, int]:
        forms = [(rate, channels) for channels in (1, 2, device.channels) for rate in (wanted, device.rate)]
        for rate, channels in dict.fromkeys(form for form in forms if form[1] <= device.channels):
            try:
                stream = self._library.InputStream(
                    device=device.number,
                    samplerate=rate,
                    channels=channels,
                    dtype="int16",
                    blocksize=round(rate * _BLOCK),
                    callback=self._queue,
                )
            except self._library.PortAudioError as error:
                reason = error
            else:
                return stream, rate
        raise DeviceError(f"The input {self.name!r} cannot be opened ({reason}). {_SEE_DEVICES}")

    def _queue(self, block: Any, _frames: int, _time: Any, status: Any) -> None:
        """Runs in PortAudio's thread, which will use the block's memory again."""
        self._blocks.put((block.copy(), status.input_overflow))


def _portaudio() -> Any:
    try:
        import sounddevice
    except Exception as error:  # OSError, or sounddevice's own, which has no name until it is imported
        raise DeviceError(
            f"The microphone needs PortAudio, which cannot be loaded ({error}). "
            "On Debian and Ubuntu: sudo apt install libportaudio2"
        ) from None
    return sounddevice
