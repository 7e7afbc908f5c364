"""A bigram model of a corpus's prompts, with interpolated Kneser-Ney smoothing."""

from collections import Counter
from itertools import pairwise
from math import log10

_DISCOUNT = 0.75


def bigram_arpa(sentences):
    pairs = Counter(pair for words in sentences for pair in pairwise(["<s>", *words, "</s>"]))
    totals, followers, leaders = Counter(), Counter(), Counter()
    for (first, second), count in pairs.items():
        totals[first] += count
        followers[first] += 1
        leaders[second] += 1
    unigram = {word: count / len(pairs) for word, count in leaders.items()}
    backoff = {word: _DISCOUNT * followers[word] / total for word, total in totals.items()}
    lines = ["\\data\\", f"ngram 1={len(unigram) + 1}", f"ngram 2={len(pairs)}", "", "\\1-grams:"]
    for word, probability in sorted({"<s>": 1e-99, **unigram}.items()):
        lines.append(f"{log10(probability):.6f}\t{word}\t{log10(backoff.get(word, 1)):.6f}")
    lines += ["", "\\2-grams:"]
    for (first, second), count in sorted(pairs.items()):
        probability = (count - _DISCOUNT) / totals[first] + backoff[first] * unigram[second]
        lines.append(f"{log10(probability):.6f}\t{first} {second}")
    return "\n".join([*lines, "", "\\end\\", ""])
