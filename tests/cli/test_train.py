import shutil
from pathlib import Path

import pytest

from online_mllr import load_model
from online_mllr.cli.main import run
from online_mllr.frontend.psf import PsfOptions
from recipes.corpora.layouts import an4

CONF = Path(__file__).parents[2] / "conf/frontends"


@pytest.fixture
def data(shared, tmp_path, monkeypatch):
    """Two sentences, in the working directory's `test`."""
    an4(shared / "data/originals/an4", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "test"


def train(*more):
    return run(["train", "test", "--lexicon", "lexicon.txt", "--output", "model", *more])


@pytest.mark.parametrize(("frontend", "conf"), [("kaldi", "mfcc"), ("kaldi", "mfcc_8k"), ("psf", "psf")])
def test_train_graph_and_decode_give_back_the_transcripts(data, capsys, frontend, conf):
    assert train("--frontend", frontend, "--mfcc-config", str(CONF / f"{conf}.conf")) == 0
    cepstra = load_model("model").frontend.cepstra
    assert isinstance(cepstra, PsfOptions) == (frontend == "psf")
    assert cepstra.sample_frequency == (8000 if conf == "mfcc_8k" else 16000)
    words = "RUBOUT G M E F THREE NINE ERASE C Q SEVEN"
    assert run(["graph", "--model", "model", "--words", words, "--output", "model/graph"]) == 0
    assert run(["decode", "test", "--model", "model", "--adapt", "none"]) == 0
    assert capsys.readouterr().out == (data / "text").read_text()


def test_an_utterance_without_a_transcript_is_named_and_the_rest_is_used(data, capsys):
    (data / "text").write_text((data / "text").read_text().splitlines()[0])
    assert train("--last-stage", "mono") == 1
    assert "fcaw-an407 has no transcript" in capsys.readouterr().err
    assert load_model("model").dim == 39


def test_features_of_another_width_are_refused(data, capsys):
    assert run(["features", "test", "--processed", "--output", "test"]) == 0
    assert train() == 2
    assert "but the front end makes 13" in capsys.readouterr().err


def test_a_directory_without_text_is_explained(data, capsys):
    shutil.move(data / "text", "elsewhere")
    assert train() == 2
    assert "has no `text` file" in capsys.readouterr().err


def test_a_folder_of_recordings_with_prose_and_a_tonal_lexicon(kaldi, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "corpus").mkdir()
    shutil.copy(kaldi / "frontend/a.wav", "corpus")
    (tmp_path / "corpus/a.lab").write_text("Yi, gao... er!")
    (tmp_path / "lexicon").write_text("yi y i1\ngao g ao1\nhao h ao2\ner er2\nsan s an3\n")
    assert run(["train", "corpus", "--lexicon", "lexicon", "--last-stage", "mono", "--output", "model"]) == 0
    phones = load_model("model").acoustic.phones
    assert {"ao1", "ao2", "er2", "an3"} <= set(map(phones.base_name, phones.names))
