import json
import re
import zipfile

import numpy as np
import pytest
import soundfile

from online_mllr import load_model
from online_mllr.errors import InputError
from online_mllr.formats.kaldi.tables import read_table
from tests.commands import call
from tests.ngrams import arpa_of

NEWER = "acoustic_g2p_output_model"


@pytest.fixture(scope="module")
def mfa(shared):
    return shared / "reference/mfa"


def repacked(mfa, target, without=(), **changes):
    """The newer model, with other values in its description."""
    with zipfile.ZipFile(mfa / f"{NEWER}.zip") as source, zipfile.ZipFile(target, "w") as archive:
        meta = json.loads(source.read(f"{NEWER}/meta.json"))
        meta |= changes | {"features": meta["features"] | changes.get("features", {})}
        archive.writestr("meta.json", json.dumps(meta))
        for name in {"final.mdl", "tree", "lda.mat", "phones.txt"} - set(without):
            archive.writestr(name, source.read(f"{NEWER}/{name}"))
    return target


@pytest.mark.parametrize(
    ("name", "phones", "pause", "dim"),
    [
        ("dine_bizaad_navajo", {16: ",_B", 24: "A_B", 327: "\u0328_S"}, "sp", 39),
        ("mono_model", {1: "sil", 15: "spn_S", 171: "z_S"}, "sp", 39),
        (NEWER, {2: "spn", 73: "θ"}, "sil", 40),
    ],
)
def test_each_generation_loads_from_its_zip_or_folder(mfa, tmp_path, caplog, name, phones, pause, dim):
    with zipfile.ZipFile(mfa / f"{name}.zip") as archive:
        archive.extractall(tmp_path)
    for path in (mfa / f"{name}.zip", tmp_path, next(tmp_path.glob("*/final.mdl"))):
        model = load_model(path)
        own, hmms = model.acoustic.phones, model.acoustic.transitions.hmms
        assert phones.items() <= own.names.items()
        assert own.silence == {phone for phone, hmm in hmms.items() if len(hmm) == 6}
        assert (own.names[own.optional_silence], model.frontend.dim) == (pause, dim)
        assert (model.acoustic.speaker_independent is not None) == (name == NEWER)
    assert not caplog.records


def test_derived_phones_are_those_of_phones_txt(mfa, tmp_path):
    derived = load_model(repacked(mfa, tmp_path / "m.zip", ["phones.txt"]))
    assert derived.acoustic.phones == load_model(mfa / f"{NEWER}.zip").acoustic.phones


def test_the_description_gives_kalpys_cepstra_and_the_odds_of_silence(mfa, tmp_path):
    meta = json.loads((mfa / "english_mfa.meta.json").read_text("utf-8"))
    meta["features"]["dither"] = 0.0001
    model = load_model(repacked(mfa, tmp_path / "m.zip", **meta))
    sound = soundfile.read(mfa / "corpus/acoustic_corpus.wav", dtype="int16")[0]
    expected = next(entry.load() for entry in read_table(f"ark:{mfa}/acoustic_corpus.mfcc.ark"))
    assert np.abs(model.frontend.cepstra.stream().accept(sound, True) - expected).max() < 2e-3
    assert model.acoustic.phones.pause_odds == (0.21, 0.21, 0.99, 0.328)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"features": {"use_pitch": True}}, "pitch"),
        ({"features": {"type": "plp"}}, "plp"),
        ({"without": ["lda.mat"]}, "lda.mat"),
        ({"without": ["final.mdl"], "architecture": "pynini"}, "pynini"),
        ({"without": ["phones.txt"], "phones": ["a"]}, "final.mdl has 73"),
        ({"silence_probability": 2}, "silence_probability"),
    ],
)
def test_what_cannot_work_is_refused_by_name(mfa, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_model(repacked(mfa, tmp_path / "m.zip", **changes))


def test_the_dictionary_is_found_where_mfa_keeps_it(mfa, tmp_path):
    for folder in ("acoustic", "dictionary"):
        (tmp_path / folder).mkdir()
    model = load_model(repacked(mfa, tmp_path / "acoustic/m.zip"))
    with pytest.raises(InputError, match="needs its pronunciation dictionary"):
        model.compiler()
    (tmp_path / "dictionary/english_us_mfa.dict").write_text("qq\t0.5\tk\n")
    assert model.compiler().lexicon.pronunciations("QQ")[0][:2] == (("k",), 0.5)


def test_a_given_dictionary_serves_a_language_model(mfa, tmp_path):
    (tmp_path / "lexicon").write_text("qq k\n")
    (tmp_path / "lm").write_text(arpa_of({(word,): (3.0, 0.0) for word in ("<s>", "</s>", "qq")}))
    model = load_model(repacked(mfa, tmp_path / "m.zip"), lm=tmp_path / "lm", lexicon=tmp_path / "lexicon")
    assert model.word_ids(["qq"]) == [1]


def test_the_zip_hears_what_the_same_model_as_a_kaldi_directory_did(mfa, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain = re.sub(r"\t[\d.]+(?=\t)", "", (mfa / "english_us_mfa_reduced.dict").read_text("utf-8"))
    (tmp_path / "dict").write_text(plain + "there's ð ɛ ɹ z\n", "utf-8")
    (tmp_path / "wav.scp").write_text(f"all {mfa}/corpus/acoustic_corpus.wav\n")
    (tmp_path / "segments").write_text("acoustic_corpus all 0 -1\n")
    vocabulary = ["--lexicon", "dict", "--words", str(mfa / "words.txt")]
    ran = call("decode", ".", "--model", str(mfa / f"{NEWER}.zip"), *vocabulary, "--adapt", "none")
    assert ran.out.split() == (mfa / f"{NEWER}.hyp").read_text().split()


def test_a_zip_is_adapted_and_exported_as_a_model_that_decodes_alike(mfa, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, corpus = str(mfa / "mono_model.zip"), str(mfa / "corpus")
    for line in (
        ["graph", "--words", str(mfa / "words.txt"), "--output", "graph"],
        ["adapt", corpus, "--text", corpus, "--method", "mllr", "--output", "profiles"],
    ):
        assert (ran := call(*line, "--model", model)).status == 0, ran.err
    assert (
        call("export", str(next(tmp_path.glob("profiles/*.profile"))), "--model", model, "-o", "out").status
        == 0
    )
    decode = ["decode", corpus, "--graph", "graph", "--adapt", "none", "--model"]
    plain, exported = call(*decode, model).out, call(*decode, "out").out
    assert plain != exported == call(*decode, model, "--transforms", "profiles").out
    assert load_model("out").acoustic.phones == load_model(model).acoustic.phones
