"""Dealing a batch's utterances to their speakers, and the speakers to shards."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

from online_mllr.errors import OptionError
from online_mllr.formats.corpus import ONLY_SPEAKER
from online_mllr.formats.inputs import Inputs, Utterance


@dataclass(frozen=True)
class Shard:
    """Part `number` of `parts`, from 1. Parts are runs of whole speakers, so their outputs join in order."""

    number: int = 1
    parts: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        number, _, parts = text.partition("/")
        if not (number.isdecimal() and parts.isdecimal() and 1 <= int(number) <= int(parts)):
            raise OptionError(f"--shard={text}: give K/N with K from 1 to N, as in 2/8.")
        return cls(int(number), int(parts))

    def own(self, speakers: list[str]) -> set[str]:
        return {
            name
            for place, name in enumerate(speakers)
            if place * self.parts // len(speakers) == self.number - 1
        }


def by_speaker(inputs: Inputs, shard: Shard) -> Iterator[tuple[str, Iterable[tuple[int, Utterance]]]]:
    """Each speaker, once complete, with its utterances and their places among all that the shard has."""
    sizes = inputs.speaker_sizes
    if sizes is None:  # one speaker's archive, which is decoded as it arrives
        if shard.own([ONLY_SPEAKER]):
            yield ONLY_SPEAKER, enumerate(inputs)
        return
    others = sizes.keys() - shard.own(list(sizes))
    places, waiting = count(), dict[str, list[tuple[int, Utterance]]]()
    for utterance in inputs:
        name = utterance.speaker
        if name not in others:
            waiting.setdefault(name, []).append((next(places), utterance))
            if len(waiting[name]) == sizes.get(name):
                yield name, waiting.pop(name)
    yield from waiting.items()
