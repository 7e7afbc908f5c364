"""Sphinx models as a user meets them, with PocketSphinx as the judge of what is exported."""

import sys

import numpy as np
import pocketsphinx
import pytest
import soundfile

from online_mllr import Adapter, load_model
from online_mllr.errors import InputError
from online_mllr.models.loading import load_without_graph
from online_mllr.speaker.imports import read_imported
from tests.commands import call
from tests.stand_ins import _unigram
from tests.toy_sphinx import ToySphinx

SPOKEN = {
    "an4_ci_cont": ("goforward", "go forward ten meters"),
    "tidigits": ("dhd.2934z", "two nine three four zero"),
}


@pytest.mark.parametrize("name", SPOKEN)
def test_the_words_and_their_times_are_pocketsphinxs(shared, name):
    folder, (key, text) = shared / "reference/sphinx" / name, SPOKEN[name]
    ran = call("decode", folder / f"{key}.wav", "--model", folder, "--format", "ctm")
    ours, theirs = (
        {fields[4]: float(fields[2]) for fields in map(str.split, ctm.splitlines())}
        for ctm in (ran.out, (folder / f"{key}.ctm").read_text())
    )
    assert list(ours) == text.split()
    assert all(abs(start - theirs[word]) < 0.08 for word, start in ours.items())


def test_english_takes_a_list_of_words(shared, tmp_path):
    (tmp_path / "words").write_text("go forward backward ten two meters [NOISE]")
    sound = shared / "reference/sphinx/an4_ci_cont/goforward.wav"
    ran = call("decode", sound, "--model", "en-us", "--words", tmp_path / "words")
    assert ran.out == "goforward go forward ten meters\n"


def test_a_transcript_may_name_fillers_but_a_result_never_does(tmp_path):
    toy, pdfs = ToySphinx(tmp_path), np.repeat([21, 22, 23, 6, 7, 8, 21, 22, 23], 5)
    (tmp_path / "toy.dic").write_text("a A\n")
    (tmp_path / "toy.arpa").write_bytes(_unigram(["a", "[NOISE]"]))
    features, model = toy.sample(pdfs, np.random.default_rng(0)), load_model(tmp_path)
    followed = model.aligner().follow(Adapter(model).model, features, ["a", "[NOISE]", "a"], viterbi=True)
    assert np.mean(followed.ids == pdfs) > 0.5
    assert set(model.words.values()) - {"", "<eps>"} == {"a"}


def test_the_language_model_of_words_is_told_from_that_of_phones(tmp_path):
    ToySphinx(tmp_path)
    for name in ("telephone.dic", "telephone.lm", "telephone-phone.lm"):
        (tmp_path / name).touch()
    model = load_without_graph(tmp_path)
    assert (model.lexicon_files()[0].name, model.language.name) == ("telephone.dic", "telephone.lm")


def test_without_the_package_en_us_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    with pytest.raises(InputError, match=r"pip install 'online-mllr\[english\]'"):
        load_model("en-us")


@pytest.mark.parametrize("name", [*SPOKEN, "en-us"])
def test_pocketsphinx_loads_the_exports_and_hears_the_speaker_better(shared, tmp_path, name):
    key, text = SPOKEN[own := name.replace("en-us", "an4_ci_cont")]
    folder = shared / "reference/sphinx" / own
    model, sound = "en-us" if name == "en-us" else folder, folder / f"{key}.wav"
    (tmp_path / "text").write_text(f"{key} {text}")
    assert not call("adapt", sound, "--text", tmp_path / "text", "--model", model, "-o", tmp_path).status
    for form in ("sphinx", "mllr-matrix"):
        ran = call(
            "export", *tmp_path.glob("*.profile"), "--model", model, "--format", form, "-o", tmp_path / form
        )
        assert not ran.status
        assert "cannot hold fmllr" in ran.err
    original = load_without_graph(model).directory
    files = {"dict": str(next(folder.glob("*.dic"))), "lm": str(next(folder.glob("*.lm.bin")))}
    scores = []
    for settings in ({}, {"mllr": str(tmp_path / "mllr-matrix")}, {"hmm": str(tmp_path / "sphinx")}):
        decoder = pocketsphinx.Decoder(**{"hmm": str(original), **files, **settings}, loglevel="FATAL")
        decoder.start_utt()
        decoder.process_raw(soundfile.read(sound, dtype="int16")[0].tobytes(), full_utt=True)
        decoder.end_utt()
        assert decoder.hyp().hypstr == text
        scores.append(decoder.hyp().score)
    assert scores[2] > scores[0] != scores[1]


@pytest.fixture
def enrolled(tmp_path):
    toy, pdfs = ToySphinx(tmp_path / "toy", size=20), np.arange(2400) % 24
    adapter = Adapter(load_model(toy.folder), method="mllr+map", leaves=1)
    adapter.update(features := toy.sample(pdfs, np.random.default_rng(0)) + 0.3, pdfs, ids="pdfs")
    adapter.profile.save(tmp_path / "ann.profile")
    return adapter, features[:20], ["export", tmp_path / "ann.profile", "--model", toy.folder]


def test_an_exported_folder_scores_as_the_profile_does(enrolled, tmp_path):
    adapter, features, export = enrolled
    assert not call(*export, "-o", tmp_path / "ann").status
    scores = load_model(tmp_path / "ann").acoustic.mixtures.scorer.log_likelihoods(features)
    assert np.abs(scores - adapter.model.log_likelihoods(features)).max() < 1e-2


def test_an_exported_matrix_is_read_back(enrolled, tmp_path):
    adapter, _, export = enrolled
    assert "gains far more" in call(*export, "--format", "mllr-matrix", "-o", tmp_path / "matrix").err
    imported = read_imported([str(tmp_path / "matrix")], load_model(tmp_path / "toy"))
    assert np.allclose(imported.gaussians[""].means[0], adapter.transforms.means[0], atol=1e-4)


def test_an_export_spares_the_original_and_refuses_to_mix_models(enrolled, tmp_path):
    before = {file: file.read_bytes() for file in (tmp_path / "toy").iterdir()}
    assert "is the original model" in call(*enrolled[2], "-o", tmp_path / "toy").err
    assert all(file.read_bytes() == content for file, content in before.items())
    other = ToySphinx(tmp_path / "other", weights="bytes").folder
    assert "sendump is another model's" in call(*enrolled[2], "-o", other).err
