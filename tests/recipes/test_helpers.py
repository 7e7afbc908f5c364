import os

import pytest
from click.testing import CliRunner

from recipes import kept as keeping
from recipes.commands import run
from recipes.kept import kept
from recipes.kills import __main__ as kills


def test_results_are_kept_until_an_input_or_the_code_changes(tmp_path, monkeypatch):
    for name in ("code", "model"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "file").write_text("old")
    monkeypatch.setattr(keeping, "_CODE", [tmp_path / "code"])
    monkeypatch.setattr(keeping, "_code", keeping._content)
    folders = [kept(tmp_path, tmp_path / "model", beam) for beam in (13, 10)]
    os.utime(tmp_path / "model/file", (1, 1))
    assert kept(tmp_path, tmp_path / "model", 10) == folders[-1]
    for name in ("code", "model"):
        (tmp_path / name / "file").write_text("new")
        folders.append(kept(tmp_path, tmp_path / "model", 10))
    assert len(set(folders)) == 4


def test_a_command_that_fails_ends_the_recipe():
    with pytest.raises(SystemExit, match="no option --no-such"):
        run("score", no_such=True)


@pytest.mark.parametrize(
    ("harm", "status"),
    [
        ({}, 0),
        ({"Damaged profiles": 1}, 1),
        ({"Left after the next save": 1}, 1),
        ({"Most temporary files": 2}, 1),
    ],
)
def test_kills_fails_when_it_finds_harm(monkeypatch, harm, status):
    sound = {"Damaged profiles": 0, "Left after the next save": 0, "Most temporary files": 1}
    monkeypatch.setattr(kills, "kills", lambda *_: sound | harm)
    assert CliRunner().invoke(kills.main).exit_code == status
