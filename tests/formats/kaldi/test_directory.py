import shutil

import pytest

import online_mllr
from online_mllr.errors import InputError


def test_a_whole_directory_needs_no_assumption(kaldi, caplog):
    model = online_mllr.load_model(kaldi / "tri3")
    assert not caplog.records
    assert (model.frontend.raw_dim, model.dim) == (13, 40)
    assert model.acoustic.phones.silence == set(range(1, 11))
    assert model.acoustic.speaker_independent is not None


def test_the_online_directory_is_the_same_model(kaldi, caplog):
    online = online_mllr.load_model(kaldi / "tri3_online", kaldi / "tri3/graph")
    offline = online_mllr.load_model(kaldi / "tri3")
    assert not caplog.records
    assert online.fingerprint == offline.fingerprint
    assert online.acoustic.phones == offline.acoustic.phones
    assert online.acoustic.speaker_independent is not None
    assert (online.frontend.splice, online.frontend.cepstra) == (
        offline.frontend.splice,
        offline.frontend.cepstra,
    )


def test_each_assumption_is_said(kaldi, tri1, tmp_path, caplog):
    for name in ("final.mdl", "phones.txt"):
        shutil.copy(kaldi / "tri1" / name, tmp_path)
    model = online_mllr.load_model(tmp_path)
    for name in ("conf/mfcc.conf", "cmvn_opts", "global_cmvn.stats", "silence.csl"):
        assert name in caplog.text
    assert model.acoustic.phones == tri1.acoustic.phones
    assert not model.frontend.cepstra.use_energy
    with pytest.raises(InputError, match="--graph"):
        online_mllr.Recognizer(model)


def test_options_that_cannot_give_the_width_leave_only_ready_features(kaldi, tmp_path, caplog):
    shutil.copy(kaldi / "tri1/final.mdl", tmp_path)
    (tmp_path / "mfcc.conf").write_text("--num-ceps=12\n")
    model = online_mllr.load_model(tmp_path, kaldi / "tri1/graph")
    assert "39 dimensions" in caplog.text
    with pytest.raises(InputError, match="cannot take audio"):
        online_mllr.Recognizer(model)


@pytest.mark.parametrize(("model", "graph"), [("tri1", "tri3"), ("tri3", "tri1")])
def test_another_models_graph_is_refused(kaldi, model, graph):
    with pytest.raises(InputError, match="another model"):
        online_mllr.Recognizer(online_mllr.load_model(kaldi / model, kaldi / graph / "graph"))


def test_a_model_for_rescoring_is_named_and_can_be_loaded(kaldi, tmp_path, caplog):
    shutil.copytree(kaldi / "tri3_online", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    shutil.copy(tmp_path / "final.mdl", tmp_path / "final.rescore_mdl")
    assert online_mllr.load_model(tmp_path / "final.rescore_mdl").acoustic.speaker_independent is not None
    assert not caplog.records
    online_mllr.load_model(tmp_path)
    assert "final.rescore_mdl is not used" in caplog.text
