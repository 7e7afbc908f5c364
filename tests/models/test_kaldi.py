import shutil
from dataclasses import replace

import numpy as np
import pytest

from online_mllr import Recognizer, load_model
from online_mllr.errors import InputError
from online_mllr.formats.openfst import encode_fst, read_fst
from online_mllr.models.loading import BUNDLED
from online_mllr.models.model import Adaptation
from tests.commands import RATE, call, sentences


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


def test_a_zipped_graph_brings_the_pronunciations_that_time_its_words(htk, tmp_path):
    model = htk / "si.mmf"
    assert call("graph", "--model", model, "--words", "ONE THREE", "-o", tmp_path / "graph").status == 0
    archive = shutil.make_archive(tmp_path / "g", "zip", tmp_path, "graph")
    zipped, plain = (load_model(model, graph) for graph in (f"{archive}/graph", tmp_path / "graph"))
    assert zipped.spelled == plain.spelled != []


@pytest.mark.parametrize("cost", [3e38, -3e38, 1e9, np.inf])
@pytest.mark.filterwarnings("error")
def test_an_absurd_cost_in_a_graph_bars_or_forces_its_word(tmp_path, cost):
    folder, (sound, words) = shutil.copytree(BUNDLED / "graph", tmp_path / "graph"), sentences()[10]
    graph = read_fst(folder / "HCLG.fst")
    arcs = graph.arcs.copy()
    arcs["cost"][arcs["word"] == load_model().word_ids(words)[0]] = cost
    (folder / "HCLG.fst").write_bytes(encode_fst(replace(graph, arcs=arcs)))
    recognizer = Recognizer(load_model(graph=folder), RATE, adapt="none", confidence=True)
    heard = [word for result in recognizer.accept(sound) + recognizer.finish() for word in result.words]
    assert heard
    assert (words[0] in [word.text for word in heard]) == (cost < 0)
    assert all(0 <= word.confidence <= 1 for word in heard)


@pytest.mark.parametrize("argument", ["path", "graph", "lm"])
def test_an_overlong_name_is_an_error_that_says_so(argument):
    with pytest.raises(InputError, match=r"x{300}.*too long.*Check the path"):
        load_model(**{argument: "x" * 300})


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
