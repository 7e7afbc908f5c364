"""`live`'s own loop, with a stopwatch for a view. A process of its own, since PortAudio reads the environment once.

It stops when its input ends, and leaves what it saw in the folder FOLDER.
Usage: python -m recipes.latency.listener FOLDER [MODEL]
"""

import sys
import threading
import time
from pathlib import Path

import numpy as np

from online_mllr import load_model
from online_mllr.live.dictation import Dictation
from online_mllr.live.microphone import Microphone, find_device
from recipes.latency.pulse import RATE


class Stopwatch(Microphone):
    """Both the microphone and the view."""

    def __init__(self):
        super().__init__(find_device(None), RATE)
        self.sound, self.heard, self.results = [], 0, []
        self.began = np.inf  # the clock at the first sample, going by the block that came soonest

    def read(self):
        sound = super().read()
        if len(sound):
            self.sound.append(sound[:, 0])
            self.heard += len(sound)
            self.began = min(self.began, time.monotonic() - self.heard / RATE)
        return sound

    def hear(self, peak, partial, profile):
        """Nothing is drawn."""

    def write(self, result):
        self.results.append((time.monotonic(), result.end))


def main(folder, model=None):
    dictation, stop = Dictation(load_model(model), Path(folder, "profile"), None, {}), threading.Event()
    threading.Thread(target=lambda: (sys.stdin.read(), stop.set()), daemon=True).start()
    with Stopwatch() as watch:
        dictation.run(watch, watch, stop)
    written, ends = np.reshape(watch.results, (-1, 2)).T
    np.savez(
        Path(folder, "seen.npz"),
        sound=np.concatenate(watch.sound),
        written=written - watch.began,
        ends=ends,
        overflows=watch.overflows,
        updates=dictation.profile.utterances,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
