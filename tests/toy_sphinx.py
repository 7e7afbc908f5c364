"""A small Sphinx model with random numbers, written without the package's help."""

import struct

import numpy as np
from scipy.special import logsumexp

NAMES = ("A", "B", "+NOISE+", "SIL")
# Base, left, right and position. Each has three senones of its own, after the twelve of the base phones.
TRIPHONES = (("A", "B", "B", "i"), ("A", "SIL", "B", "b"), ("B", "A", "SIL", "e"), ("A", "SIL", "SIL", "s"))
BASES = np.repeat([0, 1, 2, 3, 0, 0, 1, 0], 3)
STEP = 1024 * np.log(1.0001)


def s3(sizes, values, order="<"):
    head = struct.pack(f"{order}I{len(sizes) + 1}i", 0x11223344, *sizes, values.size)
    return b"s3\nversion 1.0\nendhdr\n" + head + values.astype(f"{order}f4").tobytes()


def text_mdef():
    lines = ["0.3", "4 n_base", "4 n_tri", "32 n_state_map", "24 n_tied_state", "12 n_tied_ci_state"]
    lines += ["4 n_tied_tmat", "# base lft rt p attrib tmat states"]
    for index, phone in enumerate([*((name, "-", "-", "-") for name in NAMES), *TRIPHONES]):
        kind = "n/a" if phone[0] in "AB" else "filler"
        senones = [3 * index + state for state in range(3)]
        lines.append(" ".join(map(str, [*phone, kind, NAMES.index(phone[0]), *senones, "N"])))
    return "\n".join(lines).encode()


def binary_mdef(order):
    names = b"".join(name.encode() + b"\0" for name in NAMES)
    content = b"BMDF" if order == "<" else b"FDMB"
    content += struct.pack(f"{order}2i4s10i", 1, 4, b"toy", 4, 8, 3, 12, 24, 4, 8, 3, 1, 3)
    content += names + bytes(-len(names) % 4) + bytes(8)
    for index in range(4):
        content += struct.pack(f"{order}2i4B", index, index, index > 1, 0, 0, 0)
    for index, (*phones, position) in enumerate(TRIPHONES, 4):
        ids = [NAMES.index(phone) for phone in phones]
        content += struct.pack(f"{order}2i4B", index, ids[0], "ibes".index(position), *ids)
    return content + struct.pack(f"{order}i24H", 24, *range(24))


def sendump(codes, order, clustered):
    """`codes` (senones, streams, codewords) must be multiples of ten, below 160."""
    senones, streams, size = codes.shape
    lines = [b"cluster_count centroids", b"feature_count %d" % streams]
    lines += [b"cluster_count 16", b"cluster_bits 4"] if clustered else [b"cluster_count 0"]
    head = b"".join(struct.pack(f"{order}i", len(line) + 1) + line + b"\0" for line in lines) + bytes(4)
    rows = codes.transpose(1, 2, 0).astype(np.uint8)
    if not clustered:
        return head + struct.pack(f"{order}2i", size, senones) + rows.tobytes()
    return head + bytes(range(0, 160, 10)) + (rows[..., ::2] // 10 + 16 * (rows[..., 1::2] // 10)).tobytes()


class ToySphinx:
    """`books` is 1, 4 or 24; `weights` is counts, bytes or clusters."""

    def __init__(
        self, folder, books=4, widths=(13, 13, 13), size=6, order="<", weights="counts", params=None
    ):
        random, self.folder, self.widths = np.random.default_rng(0), folder, widths
        self.books = {1: 0 * BASES, 4: BASES, 24: np.arange(24)}[books]
        self.means = [random.normal(0, 1, (books, size, width)).astype(np.float32) for width in widths]
        self.variances = [random.uniform(0.5, 2, part.shape).astype(np.float32) for part in self.means]
        codes = 10 * random.integers(0, 5, (24, len(widths), size))
        self.weights = np.exp(-STEP * codes)
        files = {"mdef": text_mdef() if weights == "counts" else binary_mdef(order)}
        for name, parts in (("means", self.means), ("variances", self.variances)):
            values = np.hstack([part.reshape(books, -1) for part in parts])
            files[name] = s3([books, len(widths), size, *widths], values, order)
        if weights == "counts":
            files["mixture_weights"] = s3(codes.shape, 50 * self.weights, order)
            self.weights /= self.weights.sum(2, keepdims=True)
        else:
            files["sendump"] = sendump(codes, order, weights == "clusters")
        counts = np.array([[6, 3, 1, 0], [0, 5, 4, 1], [0, 0, 2, 2]])
        files["transition_matrices"] = s3([4, 3, 4], np.tile(counts, (4, 1, 1)), order)
        usual = {(13, 13, 13): "-svspec 0-12/13-25/26-38", (12, 24, 3, 12): "-feat s2_4x"}.get(widths, "")
        files["feat.params"] = (usual if params is None else params).encode()
        files["noisedict"] = b"<sil> SIL\n[NOISE] +NOISE+\n"
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)

    def log_likelihoods(self, features):
        total = 0
        for stream, x in enumerate(np.split(features.astype(float), np.cumsum(self.widths)[:-1], axis=1)):
            means, variances = self.means[stream][self.books], self.variances[stream][self.books]
            logs = -0.5 * ((x[:, None, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)).sum(
                -1
            )
            total = total + logsumexp(logs, b=self.weights[:, stream], axis=2)
        return total

    def sample(self, pdfs, random, weights=None):
        """A frame from each of `pdfs`."""
        parts, weights = [], self.weights if weights is None else weights
        for stream in range(len(self.widths)):
            sums = weights[pdfs, stream].cumsum(1)
            chosen = self.books[pdfs], (sums < random.random((len(pdfs), 1)) * sums[:, -1:]).sum(1)
            parts.append(random.normal(self.means[stream][chosen], np.sqrt(self.variances[stream][chosen])))
        return np.hstack(parts).astype(np.float32)
