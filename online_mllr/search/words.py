"""Where each word of a path begins and ends."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.search.viterbi import BestPath

Pronunciations = Mapping[int, Sequence[tuple[int, ...]]]  # the phones of each word id


def word_spans(
    path: BestPath, acoustic: AcousticModel, pronunciations: Pronunciations | None = None
) -> list[tuple[int, int]]:
    """Each word's first frame, and the frame after its last."""
    if not len(path.words):
        return []
    starts = acoustic.transitions.phone_starts(path.alignment).tolist()
    ends = [*starts[1:], len(path.alignment)] if starts else []
    phones = list(
        zip(acoustic.transitions.phones[path.alignment[starts]].tolist(), starts, ends, strict=True)
    )
    spans: list[tuple[int, int]] = []
    for phone, start, end in phones:
        place = acoustic.phones.boundaries.get(phone, "nonword")
        if place in ("begin", "singleton"):
            spans.append((start, end))
        elif place != "nonword" and spans:
            spans[-1] = (spans[-1][0], end)
    if len(spans) == len(path.words):
        return spans
    if spelled := _spelled_spans(path.words.tolist(), phones, pronunciations or {}, acoustic.phones.silence):
        return spelled
    # With neither marks nor pronunciations, a word is the speech between the graph's label for it and the next.
    speech = [(start, end) for phone, start, end in phones if phone not in acoustic.phones.silence]
    labels = [*path.word_frames.tolist(), len(path.alignment)]
    spans = []
    for first, last in pairwise(labels):
        own = [(start, end) for start, end in speech if first < end <= last]
        spans.append((own[0][0], own[-1][1]) if own else (first, first))
    return spans


def _spelled_spans(
    words: list[int],
    phones: list[tuple[int, int, int]],
    pronunciations: Pronunciations,
    silence: frozenset[int],
) -> list[tuple[int, int]]:
    """Deal the (phone, start, end) of speech to the words that spell them. Empty if they do not."""
    speech = [entry for entry in phones if entry[0] not in silence]
    heard = tuple(phone for phone, _, _ in speech)
    cuts: dict[int, tuple[int, ...]] = {0: (0,)}  # by the phones used so far, where the words part
    for word in words:
        ways = [tuple(phone for phone in way if phone not in silence) for way in pronunciations.get(word, ())]
        cuts = {
            at + len(way): (*earlier, at + len(way))
            for at, earlier in cuts.items()
            for way in ways
            if way and heard[at : at + len(way)] == way
        }
    return [(speech[first][1], speech[last - 1][2]) for first, last in pairwise(cuts.get(len(heard), ()))]
