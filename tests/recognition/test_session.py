import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.inputs import open_inputs
from online_mllr.models.loading import load_model
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.session import Session
from online_mllr.search import viterbi
from online_mllr.speaker.speaker import Speaker
from tests.commands import DEMO


@pytest.mark.parametrize("last", [True, False])
def test_an_utterance_whose_search_fails_leaves_nothing_for_the_next(monkeypatch, last):
    model = load_model()
    first, second, *_ = open_inputs([str(DEMO)])
    wanted = Session(Speaker(model, None, None, {})).end(load_frames(model, second))
    with monkeypatch.context() as cramped:
        cramped.setattr(viterbi, "_FIRST_TRAIL", 1000)
        cramped.setattr(viterbi, "_LONGEST_TRAIL", 1000)
        session = Session(Speaker(model, None, None, {}))
        with pytest.raises(InputError, match="ran out of room"):
            session.accept(load_frames(model, first), last)
    found = session.end(load_frames(model, second))
    assert found.result == wanted.result
    np.testing.assert_array_equal(found.features, wanted.features)
