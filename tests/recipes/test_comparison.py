import pytest

from online_mllr.formats.inputs import open_inputs
from online_mllr.tasks.decode import Batch, Outcome
from recipes.classes.__main__ import iterative
from recipes.comparison import SETTINGS, UNADAPTED, Comparison, Condition

STATIC = {"classes": "threshold", "max_passes": 2}


@pytest.mark.parametrize(
    ("condition", "options", "cmvn"),
    [
        (Condition("static", "static", STATIC), STATIC, "online"),
        # Static mode normalises online features again, and Gales's protocol does not.
        (iterative(2)[-1], {"classes": "iterative", "max_passes": 3}, "utterance"),
    ],
)
def test_a_shared_first_pass_gives_what_the_command_gives(
    shared, tri1, tmp_path, monkeypatch, condition, options, cmvn
):
    monkeypatch.setitem(SETTINGS, "cmvn", cmvn)
    source = shared / "data" / "speechocean" / "dev_feats"
    for name in ("feats.scp", "text", "utt2spk"):
        lines = (source / name).read_text().replace(" feats.ark", f" {source}/feats.ark").splitlines(True)
        (tmp_path / name).write_text("".join(lines[:8]))
    test = Comparison(tri1, tmp_path, [condition], tmp_path / "work")
    events = Batch(tri1, SETTINGS | options).run(open_inputs([str(tmp_path)]))
    assert test.words(condition) == {each.key: each.words for each in events if isinstance(each, Outcome)}
    assert test.words(condition) != test.words(UNADAPTED)
    assert Comparison(tri1, tmp_path, [condition], tmp_path / "work", load=None).records == test.records
