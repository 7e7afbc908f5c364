"""The words that a speaker has used lately, which are likely to come again. Only their counts are kept."""

from collections import Counter
from collections.abc import Iterable, Mapping

PRIOR = 2500.0  # words: what the language model's own frequencies are worth beside the speaker's
_MOST = 3000  # words; beyond it all counts are halved


def with_words(counts: Mapping[str, int], words: Iterable[str]) -> dict[str, int]:
    """Sorted, so that the order in which they were said is lost."""
    grown = Counter(counts) + Counter(words)
    while grown.total() > _MOST:
        grown = Counter({word: count // 2 for word, count in grown.items() if count > 1})
    return dict(sorted(grown.items()))
