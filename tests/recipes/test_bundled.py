from dataclasses import replace

import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.formats.lexicon import read_lexicon
from recipes.bundled.__main__ import BUNDLED, DIGITS, LEXICON
from recipes.bundled.augmentation import RATE, Setting
from recipes.bundled.features import write_copies
from recipes.corpora.layouts import an4
from recipes.corpus import Corpus, read_words
from tests.commands import call


def test_the_model_is_small_whole_and_knows_its_lexicon(caplog):
    model = load_model()
    assert not caplog.records
    assert sum(path.stat().st_size for path in BUNDLED.rglob("*") if path.is_file()) <= 6_000_000
    assert set(DIGITS.split()) < set(model.words.values()) - {"<eps>"} == set(read_lexicon(LEXICON).entries)


@pytest.mark.parametrize(("adapt", "most"), [("none", 12), ("static", 9)])
def test_word_errors_on_an4(shared, tmp_path, adapt, most):
    corpus = shared / "data/an4"
    call("graph", "--lm", corpus / "unigram.arpa", "--lexicon", corpus / "lexicon.txt", "-o", tmp_path)
    ran = call("decode", corpus / "test", "--graph", tmp_path, "--adapt", adapt)
    assert Corpus(corpus / "test").errors(ran.words).percent <= most


def test_a_setting_gives_its_speed_level_and_noise():
    random = np.random.default_rng(0)
    flat = {"room": np.ones(1, np.float32), "microphone": np.ones(513), "gate": 0, "trimmed": False}
    setting = replace(Setting.draw(random), speed=1.25, snr=30, level=20, **flat)
    tone = np.sin(2 * np.pi * 800 * np.arange(RATE) / RATE)
    heard = setting.record(np.pad(tone, (0, RATE)).astype(np.float32), random)
    loud, quiet = (20 * np.log10(part.std() / 32768) for part in (heard[:12000], heard[14000:]))
    assert len(heard) == 2 * RATE / 1.25
    assert np.abs(np.fft.rfft(heard, RATE)).argmax() == 1000
    assert loud == pytest.approx(-20, abs=6)
    assert loud - quiet == pytest.approx(30, abs=2)


def test_copies_are_repeatable_and_have_noises_without_words(shared, tmp_path):
    an4(shared / "data/originals/an4", tmp_path)
    first, again = (write_copies(tmp_path / "train", tmp_path / name, 2, ["fash"]) for name in "ab")
    archives = [[(folder / "feats.ark").read_bytes() for folder in run] for run in (first, again)]
    assert archives[0] == archives[1]
    assert len(set(archives[0])) == 3
    words = read_words(tmp_path / "train/text")
    assert read_words(first[0] / "text") == words
    assert read_words(first[1] / "text") == {**words, "fash-an251-noise": []}
