import pytest

from recipes.commands import run
from recipes.comparison import SETTINGS, UNADAPTED, Comparison, Condition
from recipes.corpus import Corpus


@pytest.mark.parametrize("options", [{"classes": "threshold", "max_passes": 2}, {"classes": "iterative"}])
def test_a_shared_first_pass_gives_what_the_command_gives(shared, kaldi, tri1, tmp_path, options):
    corpus = Corpus(shared / "data/speechocean/dev_feats", 1)
    corpus = corpus.where(lambda each: each.key <= corpus.utterances[7].key)
    condition = Condition("static", "static", options)
    test = Comparison(tri1, corpus, [condition], tmp_path / "work")
    done = run("decode", corpus.write(tmp_path), model=kaldi / "tri1", **SETTINGS | options)
    assert test.words(condition) == done.words != test.words(UNADAPTED)
    assert Comparison(tri1, corpus, [condition], tmp_path / "work", load=None).records == test.records
