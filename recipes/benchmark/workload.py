"""The model and the speech that all the measurements share."""

from functools import cached_property

from online_mllr import load_model
from recipes.corpus import Corpus
from recipes.frames import tokens


class Workload:
    """The first of `parts` parts of the speakers in `data`."""

    def __init__(self, model, data, parts):
        self.folder, self.data, self.shard = model, data, f"1/{parts}"
        self.model, self.parts = load_model(model), parts

    @cached_property
    def speakers(self):
        """Each one's utterances, ready for the model."""
        corpus = Corpus(self.data)
        names = list(corpus.by_speaker)
        first = names[: -(-len(names) // self.parts)]
        found = tokens(self.model, corpus.where(lambda each: each.speaker in first), "online")
        return [[each.features for each in own] for own in found]

    @property
    def utterances(self):
        return [features for own in self.speakers for features in own]
