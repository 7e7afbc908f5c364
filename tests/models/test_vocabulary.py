import sys

import kaldiio
import pytest

from online_mllr import load_model, with_vocabulary
from online_mllr.errors import InputError
from online_mllr.formats.lexicon import english_lexicon
from online_mllr.formats.text import read_transcripts
from online_mllr.models.vocabulary import arpa_graph
from online_mllr.search.options import SearchOptions
from online_mllr.search.viterbi import Decoder


@pytest.fixture(scope="module")
def model(kaldi):
    return load_model(kaldi / "tri1")


def test_a_list_of_phrases_is_recognised_as_the_user_spelled_it(shared, kaldi, model):
    text = read_transcripts(shared / "data/speechocean/dev/text")
    features = dict(kaldiio.load_ark(str(kaldi / "speaker/feats.ark")))
    phrases = [" ".join(text[key]).lower() for key in features]
    limited = with_vocabulary(model, [*phrases, "quixotic zeppelin"])  # which only CMUdict has
    heard = []
    for frames in features.values():
        decoder = Decoder(limited.search.network, SearchOptions(beam=20))
        decoder.advance(model.acoustic.mixtures.scorer, frames)
        heard.append(" ".join(limited.words[word] for word in decoder.best_path().words))
    assert heard == phrases
    assert limited.fingerprint == model.fingerprint


def test_without_cmudict_the_error_names_the_extra(model, monkeypatch, request):
    monkeypatch.setitem(sys.modules, "pocketsphinx", None)
    english_lexicon.cache_clear()
    request.addfinalizer(english_lexicon.cache_clear)
    with pytest.raises(InputError, match=r"online-mllr\[english\].* for zeppelin\."):
        with_vocabulary(model, "about zeppelin")


def test_a_language_model_loses_the_words_that_the_lexicon_lacks(shared, model, caplog):
    an4 = shared / "data/an4"
    built = arpa_graph(model.compiler(an4 / "lexicon.txt"), an4 / "unigram.arpa")
    assert "HALL, LANE, MEMORY, TWELVTH, WEAN." in caplog.text
    assert {"APRIL", "HALL"} & set(built.words.values()) == {"APRIL"}
