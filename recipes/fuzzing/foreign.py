"""Tiny samples of the formats that no command of ours writes: Sphinx's, MFA's, and sound in containers."""

import json
import shutil
import struct
from pathlib import Path

import av
import numpy as np
import soundfile
from pocketsphinx import NGramModel

from online_mllr.formats.sphinx.binary import s3_bytes
from online_mllr.formats.sphinx.parameters import sendump_bytes
from recipes.fuzzing.mutation import without_tables

_MDEF = """0.3
3 n_base
1 n_tri
12 n_state_map
8 n_tied_state
6 n_tied_ci_state
3 n_tied_tmat
SIL - - - filler 0 0 1 N
a - - - n/a 1 2 3 N
b - - - n/a 2 4 5 N
a b SIL e n/a 1 6 7 N
"""
_FEAT_PARAMS = """-samprate 8000 -frate 100 -wlen 0.025 -nfft 256 -alpha 0.97 -ncep 2 -nfilt 6 -lowerf 130 -upperf 3500
-transform dct -lifter 22 -feat 1s_c_d -cmn batch -varnorm no -cmninit 4,1 -remove_noise yes -agc none
"""


def make_sphinx(random: np.random.Generator) -> None:
    """A continuous model with a text mdef, a tied one with a binary mdef, and lm.arpa in both binary forms."""
    for name, books, widths, more in (
        ("sphinx", 8, [3], "-ldadim 3"),
        ("tied", 3, [2, 2], "-svspec 0-1/2,3"),
    ):
        (folder := Path(name)).mkdir()
        (folder / "feat.params").write_text(f"{_FEAT_PARAMS}{more}\n")
        (folder / "noisedict").write_text("<sil> SIL\n[NOISE] SIL\n")
        sizes, shape = [books, len(widths), 2, *widths], (books, 2, sum(widths))
        _write_s3(folder / "means", sizes, random.normal(size=shape))
        _write_s3(folder / "variances", sizes, random.uniform(1, 2, shape))
        _write_s3(folder / "transition_matrices", [3, 2, 3], np.tile([[3.0, 2, 1], [0, 3, 1]], (3, 1, 1)))
    Path("sphinx/mdef").write_text(_MDEF)
    _write_s3(Path("sphinx/mixture_weights"), [8, 1, 2], random.uniform(1, 2, (8, 1, 2)))
    _write_s3(Path("sphinx/feature_transform"), [1, 4, 4], np.eye(4))
    Path("tied/sendump").write_bytes(sendump_bytes(np.full((8, 2, 2), 0.5)))
    Path("tied/mdef").write_bytes(_binary_mdef())
    Path("mllr_matrix").write_text("1\n1\n3\n1 0 0\n0 1 0\n0 0 1\n0.5 0 0\n1 1 1\n")
    Path("lm.dmp").write_bytes(_dmp())
    NGramModel.readfile("lm.arpa").write("lm.bin", NGramModel.str_to_type("bin"))
    Path("lm.bin").write_bytes(without_tables(Path("lm.bin").read_bytes()))


def make_mfa() -> None:
    """From the Kaldi model in `lda`."""
    features = {
        "type": "mfcc",
        "num_coefficients": 2,
        "sample_frequency": 16000,
        "frame_shift": 10,
        "dither": 0,
    }
    features |= {
        "use_pitch": False,
        "splice_left_context": 3,
        "splice_right_context": 3,
        "high_frequency": 7800,
    }
    meta = {"architecture": "gmm-hmm", "version": "3.0", "phones": ["a", "b"], "features": features}
    meta |= {"optional_silence_phone": "SIL", "silence_probability": 0.2, "final_silence_correction": 2.1}
    meta |= {"dictionaries": {"default": "own"}}
    for folder, name in (("mfa", "meta.json"), ("mfa1", "meta.yaml")):
        Path(folder).mkdir()
        for source, target in (("final.mdl", ""), ("tree", ""), ("phones.txt", ""), ("final.mat", "lda.mat")):
            shutil.copy(Path("lda", source), Path(folder, target))
        text = json.dumps(meta, indent=1)
        Path(folder, name).write_text(text.replace('"', "") if name.endswith("yaml") else text)
        Path(folder, "own.dict").write_text("A\t0.99\t0.14\t1.0\t1.1\ta\nB\t1.0\tb a\nB\tb\n")
    shutil.make_archive("mfa", "zip", ".", "mfa")


def make_sounds(random: np.random.Generator) -> None:
    sound = random.normal(0, 0.1, 2400).astype(np.float32)
    for suffix in ("flac", "ogg", "mp3", "nist", "aiff"):
        soundfile.write(f"r.{suffix}", sound, 8000)
    for suffix, codec in (("m4a", "aac"), ("aac", "aac"), ("webm", "libopus"), ("wav", "libmp3lame")):
        with av.open(f"r.{suffix}", "w") as file:
            track = file.add_stream(codec, 8000, layout="mono")
            frame = av.AudioFrame.from_ndarray(sound[None], "fltp", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            file.mux([*track.encode(frame), *track.encode(None)])
    soundfile.write("stream.wav", sound[:200].reshape(-1, 2), 8000, "PCM_24", format="WAVEX")


def _write_s3(path: Path, sizes: list[int], values: np.ndarray) -> None:
    """Without the optional checksum, which would refuse nearly every change."""
    path.write_bytes(s3_bytes(sizes, values).replace(b"chksum0 yes\n", b"")[:-4])


def _binary_mdef() -> bytes:
    head = b"BMDF" + struct.pack("<12i", 1, 0, 3, 4, 2, 6, 8, 3, 4, 3, 0, 0) + b"SIL\0a\0b\0"
    rows = [(0, 0, 1, 0, 0, 0), (1, 1, 0, 0, 0, 0), (2, 2, 0, 0, 0, 0), (3, 1, 2, 1, 2, 0)]
    return head + b"".join(struct.pack("<2i4B", *row) for row in rows) + struct.pack("<i8H", 8, *range(8))


def _dmp() -> bytes:
    def counted(kind: str, values) -> bytes:
        return struct.pack(f"<i{len(values)}{kind}", len(values), *values)

    parts = [counted("B", b"Darpa Trigram LM\0"), counted("B", b"lm\0"), struct.pack("<3i", 4, 2, 1)]
    parts += [struct.pack("<iffi", word, -0.5, -0.2, first) for word, first in enumerate((0, 0, 1, 2, 2))]
    parts += [struct.pack("<14H", 2, 0, 0, 0, 3, 1, 0, 1, 0, 0, 0, 1, 3, 0)]
    parts += [counted("f", (-0.1, -0.2)), counted("f", (-0.3,)), counted("f", (-0.1,)), counted("i", (0,))]
    return b"".join([*parts, counted("B", b"</s>\0<s>\0A\0B\0")])
