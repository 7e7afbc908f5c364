import shutil

import kaldi_native_fbank
import numpy as np
import pytest
import soundfile

from online_mllr.formats.kaldi.tables import read_table
from online_mllr.models.loading import BUNDLED
from tests.commands import RATE, call, files


def table(name):
    return {entry.key: entry.load() for entry in read_table(str(name))}


def test_cepstra_agree_with_another_implementation(spoken, tmp_path):
    (tmp_path / "conf").write_text("--dither=0\n")
    ran = call("features", spoken / "ann-0.wav", "--mfcc-config", tmp_path / "conf", "-o", "ark,t:-")
    (tmp_path / "text.ark").write_text(ran.out)
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.dither = 0
    other = kaldi_native_fbank.OnlineMfcc(options)
    other.accept_waveform(RATE, soundfile.read(spoken / "ann-0.wav", dtype="int16")[0].tolist())
    expected = [other.get_frame(frame).copy() for frame in range(other.num_frames_ready)]
    np.testing.assert_allclose(table(tmp_path / "text.ark")["ann-0"], expected, atol=0.02)


def test_features_need_no_graph(spoken, tmp_path):
    model = shutil.copytree(BUNDLED, tmp_path / "model")
    (model / "graph/HCLG.fst").write_bytes(b"damaged")
    command = ("features", spoken / "ann-0.wav", "--processed", "-o", "ark,t:-")
    assert call(*command, "--model", model).out == call(*command).out != ""


def test_a_folder_becomes_a_data_directory(spoken, tmp_path):
    assert call("features", spoken, "-o", tmp_path).status == 0
    assert [matrix.shape[1] for matrix in table(tmp_path / "feats.scp").values()] == [13] * 9
    assert all((tmp_path / name).read_text() == (spoken / name).read_text() for name in ("utt2spk", "text"))


def test_a_data_directory_gains_features_and_keeps_its_lists(spoken, tmp_path):
    data = shutil.copytree(spoken, tmp_path / "data")
    assert call("features", data, "-o", data).status == 0
    assert {path.name for path, _ in files(data).items() - files(spoken).items()} == {
        "feats.ark",
        "feats.scp",
    }


def test_a_run_in_which_everything_fails_keeps_the_old_archive(tmp_path):
    (tmp_path / "bad.wav").write_text("not sound")
    (tmp_path / "feats.ark").write_text("old")
    assert call("features", tmp_path / "bad.wav", "-o", tmp_path / "feats.ark").status == 2
    assert (tmp_path / "feats.ark").read_text() == "old"


@pytest.mark.parametrize("options", ["--cmvn=speaker", "--mfcc-config=conf --processed"])
def test_options_that_contradict_each_other_are_refused(spoken, options):
    ran = call("features", spoken, "-o", "ark,t:-", *options.split())
    assert (ran.status, ran.out) == (2, "")
    assert "--processed" in ran.err


def test_ready_features_are_normalised_as_the_model_asks(spoken, tmp_path):
    model = shutil.copytree(BUNDLED, tmp_path / "model")
    (model / "conf/online_mllr.conf").write_text("--cmvn=speaker\n")
    command = ("features", spoken, "--processed", "--model", model, "-o", "ark,t:-")
    unnamed, speaker, online = (
        call(*command, *more).out for more in ([], ["--cmvn=speaker"], ["--cmvn=online"])
    )
    assert (unnamed == speaker, unnamed == online) == (True, False)


def test_a_file_is_not_taken_for_a_folder(spoken, tmp_path):
    (taken := tmp_path / "feats").write_text("mine")
    ran = call("features", spoken, "-o", taken)
    assert (ran.status, taken.read_text()) == (2, "mine")
    assert f"ark:{taken}" in ran.err
