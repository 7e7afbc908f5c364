"""Tiny stand-ins for the files that the docs' examples name: synthetic speech, and copies of the bundled model."""

import gzip
import shutil
from contextlib import chdir

import kaldiio
import numpy as np
import soundfile

from online_mllr.models.loading import BUNDLED
from tests.commands import RATE, call, sentences, write_data

_PREPARATION = (
    "features data/test --model exp/tri1 --output DATA/speechocean/dev_feats",
    "decode data/test --model exp/tri1 --profiles earlier --write-alignments ark:ali.ark",
    "export earlier --model exp/tri3 --format ark --output exp/tri3/decode",
)


def stock(folder):
    with chdir(folder):
        for name, count in {"train": 3, "enrol": 2, "test": 2}.items():
            write_data(folder / "data" / name, ("anna", "bob", "cat")[:count], each=2)
            isolated = write_data(folder / "digits" / name, ("anna", "bob"), each=2)
            (isolated / "text").write_text("anna-0 ONE\nanna-1 TWO\nbob-0 ONE\nbob-1 TWO\n")
        for name in ("tri1", "tri3"):
            shutil.copytree(BUNDLED, f"exp/{name}")
        for line in _PREPARATION:
            ran = call(*line.split())
            assert ran.status == 0, ran.err

        said = [words for _, words in sentences()[:6]]
        vocabulary = sorted({word for words in said for word in words})
        entries = (BUNDLED / "lexicon.txt").read_text().splitlines(keepends=True)
        lexicon = "".join(line for line in entries if line.split()[0] in vocabulary)
        phrases = "".join(" ".join(words) + "\n" for words in said)
        for name, content in {
            "lexicon.txt": lexicon.encode(),
            "DATA/speechocean/lexicon.txt": lexicon.encode(),
            "commands.txt": phrases.encode(),
            "prompts.txt": phrases.encode().splitlines()[0],
            "lm.arpa": _unigram(vocabulary),
            "DATA/speechocean/bigram.arpa": _unigram(vocabulary),
            "trigram.arpa.gz": gzip.compress(_unigram(vocabulary)),
            "exp/tri1_ali/ali.1.gz": gzip.compress((folder / "ali.ark").read_bytes()),
        }.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        for source in ("data/test/utt2spk", "DATA/speechocean/dev_feats/feats.scp"):
            shutil.copy(source, folder)
        for name in ("speech.wav", "reply.wav"):
            soundfile.write(name, sentences()[3][0], RATE)
        for name, (sound, words) in zip(("corpus/anna/story", "corpus/bob/list"), sentences(), strict=False):
            (folder / name).parent.mkdir(parents=True)
            soundfile.write(f"{name}.wav", sound, RATE)
            (folder / f"{name}.txt").write_text(" ".join(words))
        np.save("features.npy", kaldiio.load_scp("feats.scp")["bob-1"])
        np.save("alignment.npy", dict(kaldiio.load_ark("ali.ark"))["bob-1"])
    return folder


def add_htk(folder, reference):
    """The reference model, with two of its utterances."""
    for name in ("si.mmf", "dict", "phones.mlf"):
        shutil.copy(reference / name, folder)
    paths = [reference.absolute() / line for line in (reference / "adapt.scp").read_text().split()[:2]]
    for name in ("adapt.scp", "test.scp"):
        (folder / name).write_text("".join(f"{path}\n" for path in paths))
    words = {line.split()[0] for line in (reference / "dict").read_text().splitlines()}
    (folder / "lm.arpa").write_bytes(_unigram(sorted(words)))


def python_names():
    """What an example leaves to its reader."""
    return {"utterances": [np.load("features.npy")], "my_decoder": lambda scores: np.load("alignment.npy")}


def live_sound():
    """The first prompt and a pause, as 16-bit samples (n,)."""
    return np.pad(sentences()[0][0] * 32767, RATE).astype(np.int16)


def _unigram(words):
    lines = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", *words))
    return f"\\data\\\nngram 1={len(words) + 2}\n\n\\1-grams:\n{lines}\n\\end\\\n".encode()
