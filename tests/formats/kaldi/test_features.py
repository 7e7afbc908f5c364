import numpy as np
import pytest

from online_mllr.errors import InputError, OnlineMllrError
from online_mllr.formats.kaldi.features import read_frontend
from online_mllr.formats.kaldi.matrices import encode_matrix
from online_mllr.formats.kaldi.model_folder import write_frontend_folder
from online_mllr.frontend.cmvn import cmvn_stats

ONLINE = "conf/online_decoding.conf"
RAW = np.random.default_rng(0).normal(5, 2, (50, 13)).astype(np.float32)


@pytest.fixture
def read(tmp_path):
    def read(files, dim=39):
        folder = tmp_path / "exp/tri1"
        folder.mkdir(parents=True)
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(
                content.encode() if isinstance(content, str) else encode_matrix(content)
            )
        return read_frontend(folder, dim)

    return read


@pytest.mark.parametrize("mode", ["speaker", "online"])
def test_skipped_columns_stay_as_they_are(read, tmp_path, mode):
    write_frontend_folder(tmp_path / "copy", read({"cmvn_opts": "--norm-vars=true --skip-dims=0:12"}))
    features = read_frontend(tmp_path / "copy", 39).feature_stream(mode, cmvn_stats(RAW)).accept(RAW, True)
    assert np.array_equal(features[:, [0, 12]], RAW[:, [0, 12]])
    assert np.allclose(features[:, 1:12].std(0), 1, atol=0.2)


def test_config_is_found_from_the_recipe_and_yields_to_the_line(read):
    files = {"../../conf/cmvn.conf": "--norm-vars=true\n--skip-dims=1\n", "../../conf/w": "--delta-window=3"}
    frontend = read(
        files | {"cmvn_opts": "--skip-dims=2 --config=conf/cmvn.conf", "delta_opts": "--config=conf/w"}
    )
    assert (frontend.cmvn.norm_vars, frontend.cmvn.skipped, frontend.deltas.delta_window) == (True, [2], 3)


def test_old_scripts_wrote_norm_vars(read):
    assert read({"norm_vars": "true\n"}).cmvn.norm_vars


def test_the_online_configuration_names_the_stages_and_their_files(read):
    online = "--mfcc-config=/gone/conf/8k.conf\n--add-deltas\n--lda-matrix=exp/old/mllt.mat\n--beam=9\n"
    files = {"conf/8k.conf": "--sample-frequency=8000", "conf/mfcc.conf": "", "mllt.mat": np.eye(20, 39)}
    frontend = read(files | {ONLINE: online, "final.mat": np.eye(20, 117)}, 20)
    assert (frontend.sample_rate, frontend.splice, frontend.lda.shape) == (8000, None, (20, 39))


@pytest.mark.parametrize(
    ("files", "columns", "name"),
    [
        ({ONLINE: "--feature-type=plp", "conf/mfcc.conf": ""}, 13, "PLP"),
        ({"conf/plp.conf": "--lpc-order=12"}, 13, "PLP"),
        ({"../../conf/fbank.conf": ""}, 23, "filter-bank"),
        ({ONLINE: "--add-pitch=true"}, 15, "pitch"),
        ({"conf/mfcc.conf": ""}, 16, "pitch"),
    ],
)
def test_other_cepstra_are_taken_from_kaldi_but_not_made_from_audio(read, tmp_path, files, columns, name):
    write_frontend_folder(tmp_path / "copy", first := read(files, 3 * columns))
    raw = np.resize(RAW, (50, columns))
    for frontend in (first, read_frontend(tmp_path / "copy", 3 * columns)):
        features = frontend.feature_stream("speaker", cmvn_stats(raw)).accept(raw, True)
        assert np.allclose(features[:, :columns], raw - raw.mean(0), atol=1e-4)
        with pytest.raises(InputError, match=name):
            frontend.cepstra.stream()


@pytest.mark.parametrize(
    ("name", "usable"),
    [("final.fmpe", False), ("normft2", False), ("final.lvtln", True), ("raw_trans.1", True)],
)
def test_a_stage_that_is_not_made_here_is_named(read, caplog, name, usable):
    assert (read({name: ""}) is not None) == usable
    assert name in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"cmvn_opts": "--config=conf/gone.conf"}, "line 1: conf/gone.conf cannot be found"),
        ({"cmvn_opts": "--config=a", "a": "--config=cmvn_opts"}, "circle"),
        ({"cmvn_opts": "--skip-dims=13"}, "beyond the 13"),
        ({"cmvn_opts": "--skip-dims=1,2"}, "13:14:15"),
        ({"cmvn_opts": "--reverse"}, "--reverse"),
        ({"cmvn_opts": "--center=true"}, "--center"),
        ({ONLINE: "--feature-type=lpc"}, "one of mfcc"),
        ({ONLINE: "--mfcc-config=conf/gone.conf"}, "gone.conf"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(read, files, message):
    with pytest.raises(OnlineMllrError, match=message):
        read(files)


def test_two_kinds_of_cepstra_and_a_broken_link_are_named(read, tmp_path, caplog):
    assert read({"conf/mfcc.conf": "", "conf/plp.conf": ""}).cepstra.name == "MFCC"
    assert "plp.conf is not used" in caplog.text
    (tmp_path / "exp/tri1/final.mat").symlink_to("12.mat")
    with pytest.raises(InputError, match=r"final\.mat: it is a link"):
        read_frontend(tmp_path / "exp/tri1", 39)
