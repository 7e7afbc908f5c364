"""Sphinx's binary language models: the bit-packed trie of .lm.bin, and the older DMP."""

import math

import numpy as np

from online_mllr._arrays import Floats, Ints
from online_mllr.formats.cursor import Cursor
from online_mllr.formats.files import PathLike, read_bytes
from online_mllr.formats.text import composed, decode
from online_mllr.language.ngrams import END, START, Listed, NgramModel, check_size

_TRIE, _DMP = b"Trie Language Model", b"Darpa Trigram LM"
_TRIE_STEP, _DMP_STEP = math.log(1.0001), math.log(10)  # their logarithms, in natural ones
_NEVER = 98 * math.log(10)  # a larger cost stands for a probability of zero
_CODE_BITS = 16  # of an index to a table of probabilities or back-offs
_SEGMENT_BITS = 9  # so many bigrams of a DMP file count their trigrams from one base


def is_sphinx_lm(head: bytes) -> bool:
    """By a file's first 32 bytes."""
    return head.startswith(_TRIE) or head.startswith(_DMP, 4)


def read_sphinx_lm(path: PathLike, most: float = math.inf) -> NgramModel:
    reader = _Reader(read_bytes(path), path, "The language model is damaged; copy or convert it again.")
    with np.errstate(over="ignore", invalid="ignore"):  # damage is reported once it is found
        lists = (_read_trie if reader.content.startswith(_TRIE) else _read_dmp)(reader, most)
    del reader  # so that the file's bytes are freed before the model is built
    return NgramModel.of(*lists)


class _Reader(Cursor):
    def vocabulary(self, count: int) -> list[str]:
        text = decode(self.counted("u1").tobytes().replace(b"\0", b"\n"), self.name)
        words = composed(text).split("\n")[:-1]
        if len(words) != count or not count:
            self.fail(f"it promises {count} words, but spells {len(words)}")
        return [word.lower() if word.lower() in (START, END) else word for word in words]

    def look_up(self, table: np.ndarray, places: Ints, what: str) -> np.ndarray:
        if len(places) and places.max() >= len(table):
            self.fail(f"an n-gram has a {what} that the file lacks")
        return table[places]

    def owners(self, firsts: Ints, most: int) -> Ints:
        """For each n-gram of the next order, its parent; from where each parent's begin, and the last's end."""
        counts = firsts[1:].astype(np.int64) - firsts[:-1]
        if firsts[0] or firsts[-1] > most or (counts < 0).any():
            self.fail("its n-grams are out of order")
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def listed(self, words: Ints, logarithms: Floats, backoffs: Floats, step: float) -> Listed:
        if not ((logarithms * step < 1).all() and (backoffs * step < _NEVER).all()):
            self.fail("a probability is above one, or is not a number")
        costs = [np.where(v * step > -_NEVER, v * np.float32(-step), np.inf) for v in (logarithms, backoffs)]
        return Listed(words, *costs)


def _read_trie(reader: _Reader, most: float) -> tuple[list[str], list[Listed]]:
    """It runs backwards: a child is its parent with one earlier word."""
    reader.place = len(_TRIE)
    counts = reader.ints(reader.ints(1, "u1")[0], "u4")
    if not counts:
        reader.fail("its order is 0")
    check_size(reader.name, sum(counts), most)
    reader.array("i4", len(counts) > 1)  # unused
    tables = [reader.array("f4", 1 << _CODE_BITS) for _ in range(2 * len(counts) - 3)]
    unigrams = reader.array("f4,f4,u4", counts[0] + 1)
    ids, firsts = np.arange(counts[0], dtype=np.int32), unigrams["f2"]
    orders = [reader.listed(ids[:, None], unigrams["f0"][:-1], unigrams["f1"][:-1], _TRIE_STEP)]
    for index, count in enumerate(counts[1:]):
        middle = index + 2 < len(counts)
        widths = [counts[0].bit_length(), _CODE_BITS]
        widths += [_CODE_BITS, counts[index + 2].bit_length()] if middle else []
        packed = reader.array("u1", ((count + 1) * sum(widths) + 7) // 8 + 8)
        parents = reader.owners(firsts, count)  # the header may count a few more than there are
        columns = _unpack(packed, widths, len(parents) + 1)
        words = np.column_stack([reader.look_up(ids, columns[0][:-1], "word"), orders[-1].words[parents]])
        logarithms = tables[2 * index][columns[2 if middle else 1][:-1]]
        backoffs = tables[2 * index + 1][columns[1][:-1]] if middle else np.zeros_like(logarithms)
        orders.append(reader.listed(words, logarithms, backoffs, _TRIE_STEP))
        firsts = columns[-1]
    return reader.vocabulary(counts[0]), orders


def _unpack(packed: Ints, widths: list[int], count: int) -> list[Ints]:
    """The fields of the first `count` records, which are packed from the lowest bit."""
    windows = np.ndarray(len(packed) - 7, "<u8", packed, strides=(1,))  # eight bytes from each byte
    bits, columns = np.arange(count, dtype=np.uint64) * sum(widths), []
    for width in widths:
        columns.append((windows[bits >> 3] >> (bits & 7) & (1 << width) - 1).astype(np.uint32))
        bits += width
    return columns


def _read_dmp(reader: _Reader, most: float) -> tuple[list[str], list[Listed]]:
    reader.order = "<" if reader.content[0] else ">"
    reader.counted("u1")  # the signature
    reader.counted("u1")  # the name of the file that it was made from
    if (size := reader.ints(1)[0]) <= 0:  # it is a version, and a time and notes follow
        reader.ints(1)
        while len(reader.counted("u1")):
            pass
        size = reader.ints(1)[0]
    pairs, triples = reader.ints(2)
    if min(size, pairs, triples) < 0:
        reader.fail("it counts fewer than no n-grams")
    check_size(reader.name, size + pairs + triples, most)
    unigrams = reader.array("i4,f4,f4,i4", size + 1)
    bigrams = reader.array("u2", 4 * (pairs + 1) * (pairs > 0)).reshape(-1, 4)
    trigrams = reader.array("u2", 2 * triples).reshape(-1, 2)
    ids = np.arange(size, dtype=np.int32)
    orders = [reader.listed(ids[:, None], unigrams["f1"][:-1], unigrams["f2"][:-1], _DMP_STEP)]

    def add(rows: Ints, firsts: Ints, logarithms: Floats, backoffs: Floats | None) -> None:
        parents = reader.owners(firsts, len(rows))
        rows = rows[: len(parents)]
        words = np.column_stack([orders[-1].words[parents], reader.look_up(ids, rows[:, 0], "word")])
        own = reader.look_up(logarithms, rows[:, 1], "probability")
        onward = np.zeros_like(own) if backoffs is None else reader.look_up(backoffs, rows[:, 2], "back-off")
        orders.append(reader.listed(words, own, onward, _DMP_STEP))

    if pairs:
        logarithms = reader.counted("f4")
        add(bigrams[:-1], unigrams["f3"], logarithms, reader.counted("f4") if triples else None)
    if pairs and triples:
        logarithms, bases = reader.counted("f4"), reader.counted("i4")
        places = np.arange(len(orders[1].costs) + 1)
        firsts = reader.look_up(bases, places >> _SEGMENT_BITS, "place") + bigrams[places, 3]
        add(trigrams, firsts, logarithms, None)
    return reader.vocabulary(size), orders
