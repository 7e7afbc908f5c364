import re

from online_mllr.cli.demo_view import marked
from online_mllr.cli.main import run
from online_mllr.live.demo import DEMO


def test_the_demo_shows_the_errors_that_decode_and_score_count(tmp_path, capsys):
    assert run(["demo"]) == 0
    shown = capsys.readouterr().out
    counted = []
    for mode in ("none", "incremental"):
        assert run(["decode", str(DEMO), f"--adapt={mode}"]) == 0
        (tmp_path / mode).write_text(capsys.readouterr().out)
        assert run(["score", str(DEMO / "text"), str(tmp_path / mode)]) == 0
        counted += re.findall(r"%WER \S+ \[ (\d+) / (\d+)", capsys.readouterr().out)
    assert re.findall(r"errors \((\d+)/(\d+)\)", shown) == counted
    plain, adapted = (int(errors) for errors, _ in counted)
    assert adapted < plain, "choose a voice that suits the new model with recipes.demo"
    assert "synthetic" in shown
    assert "mean transforms" in shown
    assert "\x1b" not in shown


def test_errors_are_marked_without_colour():
    assert marked(["go", "left", "now"], ["no", "left"]).plain == "NO left ***"
    assert marked(["go"], ["go", "[up]"]).plain == "go [UP]"


def test_the_recording_is_small():
    assert sum(file.stat().st_size for file in DEMO.iterdir()) < 500_000
