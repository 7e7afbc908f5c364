import pytest

from online_mllr import Profile, load_model
from tests.commands import call


def facts(*arguments):
    return {line[:14].strip(): line[15:] for line in call("info", *arguments).out.splitlines()}


def test_a_speaker_adaptive_kaldi_model_is_described(kaldi):
    found = facts(kaldi / "tri3")
    assert found["front end"].startswith("13 MFCC at 16000 Hz, mean normalisation")
    assert (found["dimensions"], found["training"], found["covariances"]) == (
        "40",
        "speaker-adaptive",
        "diagonal",
    )


def test_a_profile_names_its_model_and_its_speech(spoken, tmp_path):
    call("decode", spoken, "--shard=1/3", "--method=mllr", "--profiles", tmp_path)
    found = facts(tmp_path / "ann.profile")
    learned = Profile.load(tmp_path / "ann.profile").utterances
    assert learned > 0
    assert found["model"].split()[1] == facts()["fingerprint"] == load_model().fingerprint
    assert (found["speech"].split(",")[0], found["method"]) == (f"{learned} utterances", "mllr")


@pytest.mark.parametrize("name", ["text", "ann-0.wav", "missing", "."])
def test_anything_else_is_refused_by_name(spoken, name):
    ran = call("info", spoken / name)
    assert (ran.status, ran.out) == (2, "")
    assert str(spoken / name) in ran.err
