"""The model, the speech and the stopwatch that all the measurements share."""

import time
from collections import Counter
from contextlib import contextmanager
from functools import cached_property

from online_mllr import load_model
from online_mllr.formats.inputs import open_inputs
from online_mllr.parallel.sharding import Shard, by_speaker
from online_mllr.recognition.listener import load_frames
from online_mllr.search.options import SearchOptions
from online_mllr.speaker.normaliser import Normaliser
from recipes.comparison import SEARCH


class Stopwatch(Counter):
    """CPU seconds by name."""

    @contextmanager
    def __call__(self, name):
        began = time.process_time()
        yield
        self[name] += time.process_time() - began


class Workload:
    """The first of `parts` parts of the speakers in `data`."""

    def __init__(self, model, data, parts):
        self.folder, self.data, self.shard = model, data, f"1/{parts}"
        self.model, self.search = load_model(model), SearchOptions(**SEARCH)

    @cached_property
    def speakers(self):
        """Each one's utterances, ready for the model."""
        found = []
        for _, own in by_speaker(open_inputs([str(self.data)]), Shard.parse(self.shard)):
            normaliser = Normaliser(self.model, "online")
            found.append([normaliser.process(load_frames(self.model, each)) for _, each in own])
        return found

    @property
    def utterances(self):
        return [features for own in self.speakers for features in own]
