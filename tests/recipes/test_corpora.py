import shutil
import urllib.request

import numpy as np
import pytest
from click.testing import CliRunner

from online_mllr.formats.arpa import read_arpa
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from recipes.corpora import __main__ as corpora
from recipes.corpora.bigram import bigram_arpa


@pytest.fixture(autouse=True)
def only_files(monkeypatch):
    opener = urllib.request.urlopen

    def checked(url, **options):
        assert url.startswith("file:")
        return opener(url, **options)

    monkeypatch.setattr(urllib.request, "urlopen", checked)


def prepare(*arguments):
    return CliRunner().invoke(corpora.main, list(map(str, arguments)))


@pytest.mark.parametrize(
    ("name", "source", "part", "reference"),
    [
        ("an4", "an4", "train", "train"),
        ("an4", "an4", "test", "test"),
        ("speechocean", "speechocean762", "train", "train"),
        ("speechocean", "speechocean762", "test", "dev"),
    ],
)
def test_keys_words_and_lengths_match_the_reference_directories(
    shared, tmp_path, name, source, part, reference
):
    assert prepare(name, shared / "data/originals" / source, tmp_path).exit_code == 0
    ours, theirs = tmp_path / name / part, shared / "data" / name / reference
    words = read_transcripts(ours / "text")
    assert len(words) == 2
    assert words == {key: read_transcripts(theirs / "text")[key] for key in words}
    expected = {each.key: each for each in open_inputs([str(theirs)])}
    for utterance in open_inputs([str(ours)]):
        assert utterance.speaker == expected[utterance.key].speaker
        assert abs(len(utterance.load().read()) - len(expected[utterance.key].load().read())) < 200


def test_speechoceans_lexicon_loses_its_stress(shared, tmp_path):
    prepare("speechocean", shared / "data/originals/speechocean762", tmp_path)
    ours, theirs = (
        (d / "speechocean/lexicon.txt").read_text().splitlines() for d in (tmp_path, shared / "data")
    )
    assert "LADDER L AE D ER" in ours
    assert set(ours) <= set(theirs)


def test_a_corpus_is_downloaded_only_when_asked(shared, tmp_path, monkeypatch):
    archive = tmp_path / shutil.make_archive(tmp_path / "a", "gztar", shared / "data/originals", "fsdd")
    monkeypatch.setitem(corpora.CORPORA, "fsdd", (corpora.layouts.fsdd, archive.as_uri()))
    arguments = ("fsdd", tmp_path / "source", tmp_path / "data")
    assert "Add --download" in prepare(*arguments).output
    whole = archive.read_bytes()
    archive.write_bytes(whole[: len(whole) // 2])
    assert "Try again" in prepare(*arguments, "--download").output
    assert not (tmp_path / "source").exists()
    archive.write_bytes(whole)
    assert "| 2 | 4 |" in prepare(*arguments, "--download").output
    assert read_transcripts(tmp_path / "data/fsdd/text")["theo-00-1"] == ["ONE"]


def test_the_bigrams_probabilities_sum_to_one(tmp_path):
    (tmp_path / "lm").write_text(bigram_arpa([["A", "B"], ["A", "B", "A", "C"], ["C"]]))
    costs = read_arpa(tmp_path / "lm").table()
    for first in ("<s>", "A", "B", "C"):
        row = [costs.get((first, w), [costs[first,][1] + costs[w,][0]])[0] for w in ("A", "B", "C", "</s>")]
        assert np.exp(-np.array(row)).sum() == pytest.approx(1, abs=1e-4)
