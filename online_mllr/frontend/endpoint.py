"""Cuts a continuous stream of samples into utterances, with no model.

Every 10 ms the power in a few bands is compared with each band's noise floor, its minimum over the last
1.5 s. An utterance starts only once the level has risen, stayed up for a syllable and fallen again: steady
noise never rises, a click does not stay, and a fan that is switched on does not fall. The samples are held
back until then, so that none is lost. The utterance lasts while the level keeps leaving the floor.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from online_mllr._arrays import Floats
from online_mllr.frontend.cepstra import check_range, window
from online_mllr.frontend.stream import Windows

_BAND_EDGES = (120, 520, 1000, 1520, 2200, 3000, 3800, 7000)  # Hz
_QUIETEST = 2.0  # the floor is never below white noise of this deviation, at int16 scale
_START_RATIO = 10 ** (8.0 / 10)  # power over the floor, averaged over bands, that starts an utterance
_HOLD_RATIO = 10 ** (6.0 / 10)  # and that keeps one going
_SPEECH_RANGE = 10 ** (35.0 / 10)  # anything further below the recent peak is breath or echo

# In frames:
_MEDIAN = 7  # the smoothing, which removes clicks
_MEMORY = 150  # of the noise floor
_SYLLABLE = 8
_LEAD_IN = 30
_STOP_CONSONANT = 15  # a shorter gap may lie inside a word
_ONE_WORD = 80

_LONG_PAUSE = 1.0  # seconds, besides the lead-in and the closing pause that utterances keep


@dataclass(frozen=True)
class EndpointOptions:
    """An utterance ends after `pause` seconds without speech, and lasts at most `longest` seconds."""

    pause: float = 0.5
    longest: float = 20.0

    def __post_init__(self) -> None:
        check_range(self, "pause", 0.1, 60)
        check_range(self, "longest", 2, 3600)


@dataclass(frozen=True, eq=False)
class Piece:
    """The next (n,) samples of an utterance, from index `start` of the stream. Its last may be empty."""

    samples: Floats
    start: int
    ends: bool


class Endpointer:
    """Passes on one stream's utterances, each with a lead-in and its closing pause, and drops the rest.

    The utterances do not depend on the chunking. After `last`, use a new endpointer.
    """

    def __init__(self, sample_rate: int, options: EndpointOptions | None = None) -> None:
        options = options or EndpointOptions()
        self._meter = _BandMeter(sample_rate)
        self._shift = self._meter.shift
        # The median reports the end of speech half its length late.
        self._pause = round(options.pause * sample_rate / self._shift) - _MEDIAN // 2
        self._longest = int(options.longest * sample_rate / self._shift)
        self._history = Windows(_MEMORY, 1, _MEMORY - 1, edge="edge")
        self._latest: Floats = np.ones((1, 1))  # the last window of that history
        self._held: Floats = np.empty(0, np.float32)
        self._held_from = 0  # the index of its first sample
        # Times count the frame shifts of audio that have been heard.
        self._now = self._meter.delay
        self._last_sound = self._now
        self._last_end = 0
        self._begin: int | None = None  # of the open utterance

    def accept(self, samples: Floats, last: bool = False) -> list[Piece]:
        """Take (n,) samples at int16 scale, and return what is now known to belong to utterances."""
        self._held = np.concatenate((self._held, samples), dtype=np.float32)
        pieces = []
        levels = self._history.accept(self._meter.accept(samples), last=False)
        if len(levels):
            self._latest = levels[-_MEMORY:]
        for frame, sound in enumerate(_above_floor(levels)):
            self._now += 1
            if sound:
                self._last_sound = self._now
            if self._begin is None:
                self._look_for_speech(levels[frame : frame + _MEMORY])
            elif self._is_over(self._now - self._begin):
                pieces.append(self._take(self._now * self._shift, ends=True))
                self._last_end = self._now
                mid_speech = self._now - self._last_sound < min(_STOP_CONSONANT, self._pause)
                self._begin = self._now if mid_speech else None  # so a forced cut loses nothing
        if last and self._begin is None and self._is_one_trimmed_word():
            self._begin = 0
        if self._begin is None:
            self._take((self._now - _MEMORY - _LEAD_IN - _MEDIAN) * self._shift)
        elif last:
            pieces.append(self._take(self._held_from + len(self._held), ends=True))
            self._begin = None
        elif self._now * self._shift > self._held_from:
            pieces.append(self._take(self._now * self._shift))
        return pieces

    def _look_for_speech(self, levels: Floats) -> None:
        """Open an utterance if the last (_MEMORY, bands) levels hold a syllable that is over."""
        young = self._now < _MEMORY
        if not young and self._last_sound <= max(self._last_end, self._now - _MEMORY):
            return
        times = np.arange(self._now - _MEMORY, self._now) + 1
        before = np.minimum.accumulate(levels)
        if young:  # a trimmed recording starts in mid-speech, so there a fall is enough
            before[times < _LEAD_IN] = 0
        fresh = times > max(self._last_end, self._meter.delay)
        peaks = fresh & (_contrast(levels, np.maximum(before, levels[-1])) > _START_RATIO)
        syllables = np.flatnonzero(np.convolve(peaks, np.ones(_SYLLABLE), "valid") == _SYLLABLE)
        if not len(syllables):
            return
        # Weaker sounds just before the syllable belong to it.
        onset = times[syllables[0]]
        sounds = fresh & (_contrast(levels, np.maximum(before, levels.min(axis=0))) > _HOLD_RATIO)
        for time in times[sounds][::-1]:
            if onset - _LEAD_IN < time < onset:
                onset = time
        self._begin = max(int(onset) - self._meter.delay // 2 - _LEAD_IN, self._last_end)
        self._last_sound = max(self._last_sound, int(times[peaks][-1]))
        self._take(self._begin * self._shift)

    def _is_one_trimmed_word(self) -> bool:
        """A very short recording may never show its floor, so any change of level will do."""
        changes = _contrast(self._latest, self._latest.min(axis=0)) > _HOLD_RATIO
        return self._now < _ONE_WORD and not self._last_end and bool(changes.any())

    def _is_over(self, length: int) -> bool:
        """Over the last quarter of the longest utterance, an ever shorter pause will do."""
        room = self._longest - length
        pause = self._pause * min(4 * room / self._longest, 1) ** 2
        return room <= 0 or self._now - self._last_sound >= pause

    def _take(self, stop: int, ends: bool = False) -> Piece:
        """Remove the held samples before index `stop` of the stream."""
        count = max(stop - self._held_from, 0)
        piece = Piece(self._held[:count], self._held_from, ends)
        self._held, self._held_from = self._held[count:], self._held_from + count
        return piece


def long_pauses(samples: Floats, rate: int) -> list[tuple[float, float]]:
    """From when to when, in seconds, a whole recording (n,) at int16 scale has no speech for long."""
    tenth, least = rate // 10, round(10 * _LONG_PAUSE + _LEAD_IN / 10)
    powers = samples[: len(samples) // tenth * tenth].reshape(-1, tenth).var(axis=1)
    if (
        len(powers) < least
        or sliding_window_view(powers, least).max(axis=1).min() * _START_RATIO >= powers.max()
    ):
        return []  # as for most recordings, and this is far quicker to see
    pieces = Endpointer(rate).accept(samples, last=True)
    edges = [
        0,
        *(at for piece in pieces for at in (piece.start, piece.start + len(piece.samples))),
        len(samples),
    ]
    gaps = zip(edges[::2], edges[1::2], strict=True) if pieces else ()
    return [(start / rate, stop / rate) for start, stop in gaps if stop - start > _LONG_PAUSE * rate]


def _contrast(levels: Floats, floors: Floats) -> Floats:
    """(T,) ratios of (T, bands) levels to their floors, averaged over the bands."""
    return np.asarray((levels / floors).mean(axis=1))


def _above_floor(levels: Floats) -> list[bool]:
    """For each of (T, bands) levels that has a full memory behind it, whether it stands out."""
    if not len(levels):
        return []
    totals = levels.sum(axis=1)
    risen = _contrast(levels[_MEMORY - 1 :], _recent(np.minimum, levels)) > _HOLD_RATIO
    return list(risen & (totals[_MEMORY - 1 :] * _SPEECH_RANGE > _recent(np.maximum, totals)))


def _recent(extreme: np.ufunc, values: Floats) -> Floats:
    """The sliding minimum or maximum over _MEMORY rows, found by doubling the span."""
    span = 1
    while span < _MEMORY:
        step = min(span, _MEMORY - span)
        values, span = extreme(values[step:], values[:-step]), span + step
    return values


class _BandMeter:
    """(n,) samples to (T, bands) smoothed powers. Frame t is complete after t + 1 + `delay` shifts."""

    def __init__(self, sample_rate: int) -> None:
        self.shift = round(sample_rate / 100)
        self.delay = _MEDIAN + 1
        length = 3 * self.shift
        self._taper = window("hanning", length).astype(np.float32)
        self._edges = np.unique(np.minimum(np.array(_BAND_EDGES) * length // sample_rate + 1, length // 2))
        self._quietest = _QUIETEST**2 * np.square(self._taper).sum() * np.diff(self._edges)
        self._frames, self._neighbours = Windows(length, self.shift), Windows(_MEDIAN, 1)

    def accept(self, samples: Floats) -> Floats:
        samples = np.asarray(samples, np.float32)
        powers = self._frames.analysed(self._powers, len(self._quietest), samples, last=False)
        powers = self._neighbours.accept(powers, last=False)
        if not len(powers):
            return powers
        return np.sort(sliding_window_view(powers, _MEDIAN, axis=0))[..., _MEDIAN // 2]

    def _powers(self, frames: Floats) -> Floats:
        spectrum = np.fft.rfft(frames * self._taper)[:, : self._edges[-1]]
        power = np.square(spectrum.real) + np.square(spectrum.imag)
        return np.asarray(np.add.reduceat(power, self._edges[:-1], axis=1) + self._quietest)
