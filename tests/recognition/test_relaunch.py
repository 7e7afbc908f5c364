import numpy as np
import pytest

from online_mllr.adapt.adapted import AdaptedModel
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker


def relaunched(model, utterances, **options):
    """The last pass, the speaker, and the model that each utterance was decoded with in each relaunch."""
    session, calls = Session(Speaker(model, None, None, {"adapt": "static", **options})), []
    first, decode_again = [session.end(features) for features in utterances], session.decode_again
    session.decode_again = lambda adapted, *rest: calls.append(adapted) or decode_again(adapted, *rest)
    return relaunch(session, first), session.speaker, calls


def test_an_utterance_is_decoded_without_its_own_statistics(tri1, s0024):
    first, second, third = list(s0024.values())[:3]
    one, other = (relaunched(tri1, [own, third], max_passes=2)[2] for own in (first, second))
    assert np.array_equal(one[0].means, other[0].means)
    assert not np.array_equal(one[1].means, other[1].means)


def test_a_lone_utterance_adapts_on_itself_and_stops_once_its_words_settle(tri1, s0024):
    (last,), speaker, calls = relaunched(tri1, [s0024["s0024-0010"]], max_passes=9)
    assert last.result.text == "IT WAS GOOD FOR ME"
    assert len(calls) == 1
    assert calls[0].feature_transform is not None
    assert speaker.profile.frames == pytest.approx(len(last.features))


def test_iterative_mllr_goes_a_level_deeper_with_each_relaunch(tri1, s0024):
    _, speaker, calls = relaunched(tri1, list(s0024.values())[:10], classes="iterative", max_passes=3)
    assert len(calls) == 20
    assert len(speaker.profile.transforms.nodes_in_use) == 2 + 1  # and silence


def test_the_first_statistics_see_each_utterance_through_the_model_that_decoded_it(tri1, s0024):
    speaker, first, lent, seen = Speaker(tri1, None, None, {"adapt": "static", "max_passes": 1}), [], [], []
    session, share = Session(speaker), speaker.gaussian_posteriors
    for features in list(s0024.values())[:3]:
        lent.append(AdaptedModel(tri1.acoustic.mixtures))
        speaker.borrow(lent[-1])
        first.append(session.end(features))
    speaker.gaussian_posteriors = lambda *given: seen.append(given[2]) or share(*given)
    relaunch(session, first)
    assert seen == lent
