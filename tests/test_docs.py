"""The examples in the README and docs, run on tiny stand-ins for the files that they name.

A page's examples run in order, in a folder of their own, and its Python blocks share their names. Of a shell block,
only our own commands run: not make, pip or Kaldi's binaries.
"""

import glob
import re
import shlex
import shutil
from importlib import import_module
from itertools import groupby
from pathlib import Path

import click
import pytest

from online_mllr.cli.main import COMMANDS
from tests import stand_ins
from tests.commands import ROOT, call
from tests.fake_portaudio import FakePortAudio

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A command that matches one of these is checked against the real command line, but not run.
ONLY_PARSED = (
    r"^python -m recipes\.",  # long experiments, most of them on whole corpora
    r" --scheduler\b",  # needs a cluster; tests/parallel/test_cluster.py starts one
    r"^online-mllr serve\b",  # runs until it is stopped; tests/serve starts it
)
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
OURS = re.compile(r"(?<!\S)(online-mllr|python -m recipes\.\w+)(?!\S)")


def examples(text):
    """The language and the code of each Python block, and of each shell line that has a command of ours."""
    for language, code in BLOCK.findall(text):
        if language == "python":
            yield language, code
        elif language == "sh":
            lines = re.sub(r"\\\n|(?<=\|)\n", " ", code).splitlines()
            yield from ((language, line) for line in lines if OURS.search(line.partition("#")[0]))
        else:
            assert not OURS.search(code), f"Mark this block as sh, so that it is tested:\n{code}"
    for line in re.findall(r"`(python -m recipes\.\w+ [^`]+)`", BLOCK.sub("", text)):
        yield "sh", line


def commands_in(line):
    """Our commands in a shell line: the words of each, and the file that takes its output, if any."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars="|&;>")
    lexer.whitespace_split = True
    for _, group in groupby(lexer, lambda word: word in ("|", "&", "&&", ";")):
        words, output = list(group), None
        if words[-2:-1] == [">"]:
            *words, _, output = words
        if starts := [at for at in range(len(words)) if OURS.match(" ".join(words[at : at + 3]))]:
            yield words[starts[0] :], output


def parse(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(click.Path, "convert", lambda self, value, *_: Path(value))  # need not exist
        if words[0] == "python":
            command, arguments = import_module(f"{words[2]}.__main__").main, words[3:]
        else:
            assert words[1] in COMMANDS
            command, arguments = import_module(f"online_mllr.cli.{words[1]}").command, words[2:]
        command.make_context(words[0], arguments)


def run(line):
    for words, output in commands_in(line.replace("JOB", "1")):  # as Kaldi's queue.pl does
        if any(re.search(pattern, " ".join(words)) for pattern in ONLY_PARSED):
            parse(words)
            continue
        ran = call(*(each for word in words[1:] for each in sorted(glob.glob(word)) or [word]))  # noqa: PTH207
        assert ran.status == 0, f"{line}\n{ran.err}"
        if output:
            Path(output).write_text(ran.out, errors="surrogateescape")


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    return stand_ins.stock(tmp_path_factory.mktemp("stocked"))


def name(page):
    return page.name


@pytest.mark.parametrize("page", [each for each in PAGES if any(examples(each.read_text()))], ids=name)
def test_the_examples_run(page, stocked, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(stocked, tmp_path / "work"))
    found, names = list(examples(page.read_text())), {}
    if any(language == "sh" and ".mmf" in code for language, code in found):
        stand_ins.add_htk(Path(), request.getfixturevalue("htk"))
    for language, code in found:
        if language == "python":
            exec(compile(code, page.name, "exec"), names := stand_ins.python_names() | names)
        else:
            microphone = FakePortAudio(monkeypatch)
            microphone.sound = stand_ins.live_sound()
            run(code)


def test_commands_are_found_in_pipes_and_continued_lines():
    text = '```sh\nmake  # online-mllr x\ncat a | online-mllr b \\\n "ark:c |" |\n d && online-mllr e > f  # g\n```'
    assert [list(commands_in(line)) for _, line in examples(text)] == [
        [(["online-mllr", "b", "ark:c |"], None), (["online-mllr", "e"], "f")]
    ]


@pytest.mark.parametrize("line", ["python -m recipes.corpora an5 a b", "online-mllr decode a --modle b"])
def test_parsing_refuses_a_wrong_command(line):
    with pytest.raises(click.UsageError):
        parse(line.split())


def links(text):
    return [each for each in re.findall(r"\]\(([^)\s]+)\)", BLOCK.sub("", text)) if "://" not in each]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_relative_links_resolve(page):
    for link in links(page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_has_each_page_in_its_table():
    table = PAGES[0].read_text().partition("\n## Docs\n")[2]
    assert set(PAGES[1:]) <= {ROOT / link for link in links(table)}
