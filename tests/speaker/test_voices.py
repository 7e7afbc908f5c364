import logging

import numpy as np
import pytest

from online_mllr.formats.inputs import open_inputs
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker

MICROPHONE = np.array([-20, 12, -3, 1, *[0] * 9], np.float32)  # quieter and duller, as cepstra


@pytest.fixture(scope="module")
def people(shared):
    """The cepstra of two speakers who sound unlike each other."""
    utterances = list(open_inputs([str(shared / "data/speechocean/dev_feats")]))
    return [[each.load() for each in own] for own in (utterances[40:60], utterances[-20:])]


def hear(model, utterances, profile=None, **options):
    session = Session(Speaker(model, profile, None, options))
    return [session.end(frames) for frames in utterances], session


def texts(decoded):
    return [each.result.text for each in decoded]


def saved(profile, folder):
    profile.save(folder / "profile")
    return (folder / "profile").read_bytes()


@pytest.fixture(scope="module")
def owner(tri1, people):
    return hear(tri1, people[0][:8])[1].speaker.profile


@pytest.mark.parametrize("adapt", ["incremental", "static"])
def test_a_guest_is_heard_as_with_a_new_profile_and_leaves_no_trace(
    tri1, people, owner, tmp_path, caplog, adapt
):
    with caplog.at_level(logging.WARNING):
        found, session = hear(tri1, people[1][:5], owner, adapt=adapt)
    wanted, apart = hear(tri1, people[1][:5], adapt=adapt)
    if adapt == "static":
        found, wanted = relaunch(session, found), relaunch(apart, wanted)
    assert texts(found) == texts(wanted)
    assert all(each.result.guest for each in found)
    assert saved(session.speaker.profile, tmp_path) == saved(owner, tmp_path)
    assert caplog.text.count("Another voice") == 1


def test_two_who_alternate_are_heard_as_each_would_be_alone(tri1, people, owner):
    first, second = people[0][8:13], people[1][:5]
    found, session = hear(tri1, [each for both in zip(first, second, strict=True) for each in both], owner)
    alone, apart = hear(tri1, first, owner)
    assert (texts(found[::2]), texts(found[1::2])) == (texts(alone), texts(hear(tri1, second)[0]))
    np.testing.assert_array_equal(session.speaker.adapted.means, apart.speaker.adapted.means)


def test_without_watching_the_guest_is_learned(tri1, people, owner):
    assert hear(tri1, people[1][:2], owner, guests=False)[1].speaker.profile.frames > owner.frames


@pytest.mark.parametrize("size", [1, 1.5])
def test_a_new_microphone_does_not_lock_the_owner_out(tri1, people, owner, size):
    found, session = hear(tri1, [frames + size * MICROPHONE for frames in people[0][8:]], owner)
    assert not any(each.result.guest for each in found[-5:])
    assert session.speaker.profile.utterances >= owner.utterances + 5


def test_one_odd_utterance_does_not_lock_anyone_out_of_a_profile(tri1, people):
    first = hear(tri1, [people[1][0][:550]])[1].speaker.profile
    found, session = hear(tri1, people[0][:4], first)
    assert (found[0].result.guest, found[-1].result.guest) == (True, False)
    assert session.speaker.profile.utterances == 5


def test_a_profile_that_a_guest_takes_over_remembers_its_cmvn(tri1, people):
    found, session = hear(tri1, [people[1][0][:550], *people[0][:4]])
    assert found[1].result.guest
    assert (found[-1].result.guest, session.speaker.state.normalisation) == (False, "online")


def test_a_chant_and_most_babble_teach_little(tri1, people, owner):
    word = people[0][0][np.argmax(people[0][0][:, 0]) + np.arange(-25, 25)]
    assert hear(tri1, [np.tile(word, (10, 1))], owner)[1].speaker.profile.frames < owner.frames + 50
    backward = [frames[::-1] for frames in people[0][8:]]
    assert hear(tri1, backward, owner)[1].speaker.profile.frames - owner.frames < sum(map(len, backward)) / 2
