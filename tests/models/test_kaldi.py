import shutil

import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.errors import InputError
from online_mllr.models.loading import BUNDLED
from online_mllr.models.model import Adaptation


def test_a_zipped_directory_is_the_same_model(tmp_path):
    zipped, plain = (
        load_model(shutil.make_archive(tmp_path / "m", "zip", BUNDLED.parent, "model")),
        load_model(),
    )
    assert (zipped.fingerprint, zipped.words, zipped.defaults) == (
        plain.fingerprint,
        plain.words,
        plain.defaults,
    )
    assert np.array_equal(zipped.frontend.lda, plain.frontend.lda)
    with pytest.raises(InputError, match="holds no model"):
        load_model(shutil.make_archive(tmp_path / "other", "zip", BUNDLED / "conf"))


@pytest.mark.parametrize("cmvn", ["none", "speaker"])
def test_an_export_stands_alone_and_has_the_profiles_normalisation(tmp_path, caplog, cmvn):
    source = shutil.copytree(BUNDLED, tmp_path / "recipe/exp/model")
    (tmp_path / "recipe/skip.conf").write_text("--skip-dims=0")
    (source / "cmvn_opts").write_text("--config=skip.conf")
    model = load_model(source)
    adaptation = Adaptation("s", model.acoustic.mixtures, None, model.settings({"cmvn": cmvn}), True, {})
    for path, content in model.exported("mdl", tmp_path / "out/final.mdl", adaptation).items():
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content)
    found = load_model(tmp_path / "out").frontend.cmvn
    assert (found.norm_means, found.skipped) == ((False, []) if cmvn == "none" else (True, [0]))
    assert f"--norm-means={cmvn != 'none'}".lower() in (tmp_path / "out/cmvn_opts").read_text()
    assert not caplog.records
