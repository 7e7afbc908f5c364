"""A profile, and all that is exported from it, is used with the --cmvn that it was made with."""

import pytest

from online_mllr import Profile, Recognizer, load_model
from online_mllr.speaker.profile import state_of
from tests.commands import call, write_data


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"), ["ann"], each=4)


@pytest.fixture(scope="module", params=["none", "utterance"])
def enrolled(request, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("enrolled")
    assert (
        call(
            "adapt", data, "--cmvn", request.param, "--method=fmllr+mllr", "--align-beam=1e5", "-o", folder
        ).status
        == 0
    )
    return request.param, folder


@pytest.mark.parametrize("source", ["profiles", "profile", "archives"])
def test_it_is_used_again_and_another_is_warned_of(data, enrolled, tmp_path, source):
    mode, folder = enrolled
    call("export", folder / "ann.profile", "--format", "ark", "-o", tmp_path)
    given = {"profiles": ("--profiles", folder), "profile": ("--transforms", folder / "ann.profile")}
    command = ("decode", data, "--adapt=none", "--format=ctm", *given.get(source, ("--transforms", tmp_path)))
    found, wanted, other = call(*command), call(*command, "--cmvn", mode), call(*command, "--cmvn=online")
    assert found.out == wanted.out != other.out
    assert ("--cmvn" in found.err, "--cmvn" in other.err) == (False, True)


def test_exports_tell_kaldi(enrolled, tmp_path):
    mode, folder = enrolled
    for form in ("ark", "mdl"):
        ran = call("export", folder / "ann.profile", "--format", form, "-o", tmp_path / form)
        assert ("--norm-means=false" in (tmp_path / form / "cmvn_opts").read_text()) == (mode == "none")
        assert ("each utterance by itself" in ran.err) == (mode == "utterance")


def test_a_stream_takes_the_running_mean_for_the_utterances(enrolled):
    mode, folder = enrolled
    profile = Recognizer(load_model(), profile=Profile.load(folder / "ann.profile")).profile
    assert state_of(profile).normalisation == {"none": "none", "utterance": "online"}[mode]
