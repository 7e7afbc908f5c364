import re
import shlex
import subprocess
import sys

import click
import pytest

from online_mllr.cli.help import _PART_OF
from online_mllr.cli.main import COMMANDS, commands
from tests.commands import ROOT, call

each_command = pytest.mark.parametrize("name", COMMANDS)
FIRST = {
    "live": "--device --profile --words --model",
    "decode": "--model --format --profiles --report --adapt --method --jobs",
    "adapt": "--output --text --model --method",
    "transform": "--model --utt2spk",
    "score": "--per-speaker",
    "features": "--output --model",
    "train": "--lexicon --output --last-stage",
    "graph": "--lm --words --output",
    "export": "--output --format",
    "tree": "--method --output --picture",
    "info": "--model",
}


def command(name):
    return commands.get_command(click.Context(commands), name)


def options(name):
    return [each for each in command(name).params if isinstance(each, click.Option) and not each.hidden]


def flags(name):
    return [each for option in options(name) for each in option.opts if each.startswith("--")]


@each_command
def test_help_has_examples_that_the_command_accepts(name, monkeypatch):
    shown = call(name, "--help")
    examples = re.findall(rf"^    online-mllr {name}\b([^|>\n]*)", shown.out, re.MULTILINE)
    assert (shown.status, bool(examples)) == (0, True)
    monkeypatch.setattr(command(name), "callback", lambda **_: 0)
    for example in examples:
        assert call(name, *shlex.split(example)) == (0, "", "")


@each_command
def test_everyday_options_come_first_and_all_are_explained(name):
    shown = call(name, "--help").out
    everyday = re.findall(
        r"^  (?:-\w, )?(--[\w-]+)", shown.split("Options:\n")[1].split("\n\n")[0], re.MULTILINE
    )
    assert set(FIRST.get(name, "").split()) <= set(everyday)
    assert len(everyday) <= 16
    assert not {"--prior-frames", "--beam", "--encoding", "--scheduler"} & set(everyday)
    assert sorted(re.findall(r"^  (?:-\w, )?(--[\w-]+)", shown, re.MULTILINE)) == sorted(
        [*flags(name), "--help"]
    )
    assert all(0 < len(each.help) <= 140 for each in options(name))


def test_each_option_that_is_set_apart_exists():
    assert _PART_OF.keys() <= {each for name in COMMANDS for each in flags(name)}


@each_command
def test_a_mistyped_option_suggests_the_nearest(name):
    for right in [*flags(name), "--help"]:
        for wrong in (right + right[-1], right.upper()):
            ran = call(name, f"{wrong}=1")
            assert (ran.status, ran.err.splitlines()[-1]) == (
                2,
                f"Error: There is no option {wrong}. Did you mean {right}?",
            )


def test_one_dash_and_a_mistyped_command_get_suggestions_too():
    assert "no option -model. Did you mean --model?" in call("decode", "-model", "x").err
    assert "Did you mean 'decode'?" in call("decdoe").err


@pytest.mark.parametrize("name", sorted(FIRST))
def test_a_mistyped_conf_line_suggests_the_nearest(name, tmp_path):
    right, conf = FIRST[name].split()[0], tmp_path / "my.conf"
    conf.write_text(f"# mine\n{right}{right[-1]}=1\n")
    ran = call(name, "--config", conf)
    assert ran.status == 2
    assert "my.conf, line 2" in ran.err
    assert f"Did you mean {right}?" in ran.err


def test_help_imports_nothing_slow():
    script = """if True:
        import sys
        from online_mllr.cli.main import COMMANDS, run
        assert not any(run([*name.split(), "--help"]) for name in ("", *COMMANDS))
        sys.exit(" ".join({"numpy", "numba", "scipy", "matplotlib", "rich"} & sys.modules.keys()) or 0)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "line",
    [
        "decode a --profiles",
        "transform a b --profiles",
        "adapt a --output",
        "graph --output",
        "train a --output",
    ],
)
def test_a_file_given_as_the_folder_to_write_in_is_refused_at_once(line):
    ran = call(*line.split(), __file__)
    assert ran.status == 2
    assert "test_help.py' is a file" in ran.err
