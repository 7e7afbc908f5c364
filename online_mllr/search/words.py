"""Where each word of a path begins and ends."""

from itertools import pairwise

from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.search.viterbi import BestPath


def word_spans(path: BestPath, acoustic: AcousticModel) -> list[tuple[int, int]]:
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
    # Without marks on the phones, a word is the speech between the graph's label for it and the next.
    speech = [(start, end) for phone, start, end in phones if phone not in acoustic.phones.silence]
    labels = [*path.word_frames.tolist(), len(path.alignment)]
    spans = []
    for first, last in pairwise(labels):
        own = [(start, end) for start, end in speech if first < end <= last]
        spans.append((own[0][0], own[-1][1]) if own else (first, first))
    return spans
