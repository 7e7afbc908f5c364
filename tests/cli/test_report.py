import base64
import io
import re
import shutil
import sys
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.image
import numpy as np
import pytest

from online_mllr import Adapter, load_model
from online_mllr.adapt.transforms import Transforms
from online_mllr.cli.report.charts import errors_so_far, gain_by_utterance
from online_mllr.cli.report.findings import Comparison, Course, Findings
from online_mllr.cli.report.heat_maps import HeatMap, difference, tile
from online_mllr.cli.report.page import page
from online_mllr.cli.report.speakers import pruned
from online_mllr.models.options import Options
from online_mllr.recognition.results import Result, Word
from online_mllr.speaker.profile import Profile, state_of
from online_mllr.tasks.decode import Finished, Outcome
from online_mllr.trees.outline import outline
from online_mllr.trees.tree import RegressionTree
from tests.commands import call, files, write_data

AWKWARD = ["<script>x</script>", "\"><b&amp;'", "$\\frac{$", "$x^2$", "-->]]>", "张伟", "مريم", "अनु", "🙂"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts, self.drawn, self.rows, self._open = [], [], [], [], []
        self.feed(source)
        assert not self._open
        self.text = "".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open += [tag] * (tag not in ("img", "meta"))
        self.rows += [[]] * (tag == "tr")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        self.texts.append(data)
        self.drawn += [data] * ("text" in self._open)
        if "tr" in self._open:
            self.rows[-1].append(data)

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)

    def row(self, first):
        return next(row for row in self.rows if row[0] == first)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"), ("ann", "bob"), each=2)


@pytest.fixture(scope="module")
def model():
    return load_model()


@pytest.fixture
def report(tmp_path):
    def decode(*arguments):
        ran = call("decode", *arguments, "--report", tmp_path / "report.html")
        assert ran.status == 0, ran.err
        return ran, Page((tmp_path / "report.html").read_text("utf-8"))

    return decode


def test_errors_are_those_of_score_and_profiles_learn_once(data, report, tmp_path):
    ran, shown = report(data, "--profiles", tmp_path / "with", "--jobs=2")
    assert ran.out == call("decode", data, "--profiles", tmp_path / "without").out
    assert files(tmp_path / "with") == files(tmp_path / "without")
    (tmp_path / "adapted").write_text(ran.out)
    (tmp_path / "plain").write_text(call("decode", data, "--adapt=none").out)
    scored = call("score", data / "text", tmp_path / "plain", tmp_path / "adapted", "--per-speaker").out
    for line in scored.splitlines()[-2:]:
        name, percents = line.split()[0], re.findall(r"%WER (\S+)", line)
        profile = Profile.load(tmp_path / "with" / f"{name}.profile")
        assert shown.row(name)[3] == f"{profile.transforms.gain:.2f}"
        assert list(map(float, shown.row(name)[6:8])) == pytest.approx(list(map(float, percents)), abs=0.06)
    interval = re.search(r"interval (\S+) to (\S+?\.\d)", shown.text.replace("−", "-")).groups()
    expected = re.search(r"\[(\S+), (\S+)\] \(95%", scored).groups()
    assert list(map(float, interval)) == pytest.approx(list(map(float, expected)), abs=0.06)
    assert "Utterances heard" in shown.drawn


def test_the_unadapted_decode_ignores_a_resumed_profile(data, report, tmp_path):
    one = (data, "--shard=1/2", "--profiles", tmp_path / "profiles")
    first, again = report(*one)[1].row("ann"), report(*one)[1].row("ann")
    assert first[6] == again[6]
    assert first[3] != again[3]
    assert Profile.load(tmp_path / "profiles/ann.profile").utterances == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--adapt=static --classes=iterative --max-passes=2", "final transforms"),
        ("--method=fmllr", "all features"),
        ("--method=mllr+variance+map --leaves=2", "Variance scales"),
        ("--method=map", "None was estimated"),
        ("--adapt=none", "Nothing to show"),
    ],
)
def test_modes_and_methods(data, report, options, words):
    assert words in report(data, "--shard=1/2", *options.split())[1].text


def test_without_a_reference_it_says_how_to_give_one(data, report):
    _, shown = report(data / "ann-0.wav", "--leaves=2")
    assert "Give --text FILE" in shown.text
    assert shown.count("img") > 1


def test_an_mmf_with_an_mlf(htk, report):
    _, shown = report(*sorted(htk.glob("feat/*"))[:3], "--model", htk / "si.mmf", "--text", htk / "words.mlf")
    assert "bootstrap over utterances" in shown.text
    assert shown.count("img") == int(shown.row("speaker")[4]) > 0


def test_failures_and_missing_references_are_counted(data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "data")
    (copy / "bob-1.wav").write_bytes(b"RIFF")
    said = (data / "text").read_text().splitlines(keepends=True)[:2]
    (copy / "text").write_text("".join(line[:6] + line[6:].swapcase() for line in said))
    ran = call("decode", copy, "--leaves=2", "--report", tmp_path / "new/r.html")
    shown = Page((tmp_path / "new/r.html").read_text("utf-8"))
    assert (ran.status, "case is ignored" in ran.err) == (1, True)
    assert "1 failed" in shown.text
    assert "for want of a reference: 1 utterance." in shown.text
    assert shown.row("bob")[5:] == ["–"] * 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("{data} --report {data}/ann-0.wav", "ends in .html"),
        ("{data} --report {data}/text/r.html", "not a folder that can be written"),
        ("{data} --report r.html --text missing", "missing: cannot be read"),
        ("{data} --text {data}/text", "Add --report"),
        ("ark:- --report r.html --text {data}/text", "only once"),
    ],
)
def test_refusals_come_before_any_decoding(data, arguments, words):
    ran = call("decode", *(each.format(data=data) for each in arguments.split()))
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_without_matplotlib_nothing_starts(data, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for name in [name for name in sys.modules if name.startswith(("online_mllr.cli.report", "matplotlib."))]:
        monkeypatch.delitem(sys.modules, name)
    ran = call("decode", data, "--report", tmp_path / "r.html")
    assert (ran.status, ran.out) == (2, "")
    assert "online-mllr[report]" in ran.err


def made_up(model, speakers, words, names=("", "a", "b"), each=2):
    """The page of a run in which each later speaker gains more, and adaptation mends all of `words`."""
    leaves = 1 + np.arange(model.acoustic.mixtures.num_gaussians) % (len(names) - 1)
    tree = RegressionTree(np.array([-1] + [0] * (len(names) - 1)), leaves, tuple(names))
    means = np.tile(np.eye(model.dim, model.dim + 1) * 1.1, (len(names), 1, 1))
    transforms = Transforms(tree, np.full(len(names), 9.0), np.arange(len(names)), means=means)
    state, findings = state_of(Adapter(model).profile), Findings()
    result = Result(tuple(Word(word, 0, 1) for word in words), 0, 1, np.zeros(0, int))
    for place, speaker in enumerate(speakers):
        for number in range(each):
            findings.note(Outcome(f"{speaker}:{number}", speaker, (result,), gains=(place + number,)))
        findings.note(Finished(speaker, Profile(replace(state, transforms=replace(transforms, gain=place)))))
    said = findings.words
    comparison = Comparison(said, dict.fromkeys(said, words[::-1]), said, findings.speakers)
    return page(findings, comparison, model, Options.of({}), " ".join(words))


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(model):
    phones = ["", *(f"p{each}" for each in AWKWARD), "\x1b\udce9"]
    with matplotlib.rc_context({"text.usetex": True}):
        source = made_up(model, [*AWKWARD, "\0\udcff"], AWKWARD, phones)
    shown = Page(source.encode().decode())
    for text in AWKWARD:
        assert text in shown.drawn
        assert f"p{text}  (9)" in shown.drawn
        assert f"p{text}" in shown.texts
        assert shown.row(text)
    assert "\\x00\\udcff" in shown.drawn
    assert f"{AWKWARD[0]}:0" in shown.texts
    assert "".join(shown.row("adapted")[1:]).split() == AWKWARD
    assert not {"script", "link", "iframe", "object"} & {tag for tag, _ in shown.tags}
    targets = [
        value for _, each in shown.tags for name, value in each.items() if name.endswith(("src", "href"))
    ]
    assert all(target.startswith(("#", "data:image/png;")) for target in targets)
    assert not re.search(r"url\((?!#)|@import", source)


def test_a_thousand_speakers_make_a_small_page(model):
    source = made_up(model, [f"s{number}" for number in range(1000)], ["yes", "no"])
    shown = Page(source)
    assert len(source) < 500_000
    assert re.findall("<summary><bdi>s([0-9]+)", source) == ["999", "998", "997", "996", "3", "2", "1", "0"]
    assert shown.row("s500")[6:] == ["100.0", "0.0", "−100.0"]


def test_examples_are_the_utterances_helped_most_and_harmed_most():
    said = {key: ["x", "y"] for key in "abc"}
    worse, speakers = {"a": ["x"], "b": [], "c": ["y"]}, dict.fromkeys(said, "ann")
    assert Comparison(said, worse, said, speakers).extremes("ann") == {"b": -2}
    assert Comparison(said, said, worse, speakers).extremes("ann") == {"b": 2}
    assert Comparison(said, worse, {**said, "c": []}, speakers).extremes("ann") == {"b": -2, "c": 1}
    assert Comparison(said, worse, said, speakers).extremes("bob") == {}


def test_one_speakers_errors_add_up_over_the_utterances():
    said = {key: ["x", "y"] for key in "abc"}
    comparison = Comparison(
        said, {"a": ["x"], "b": [], "c": ["y"]}, {**said, "a": []}, dict.fromkeys(said, "ann")
    )
    lines = errors_so_far(comparison.by_utterance("ann")).axes[0].lines
    assert {line.get_label(): line.get_ydata().tolist() for line in lines} == {
        "unadapted": [0, 1, 3, 4],
        "adapted": [0, 2, 2, 2],
    }


def test_the_median_gain_ends_with_half_of_the_speakers():
    gains = {"a": [1, 2], "b": [3, 4, 5], "c": [9, 9, 9, 9, 9]}
    (line,) = gain_by_utterance({name: Course(own, own) for name, own in gains.items()}).axes[0].lines
    assert line.get_xydata().tolist() == [[1, 3], [2, 4], [3, 7]]


def test_a_heat_map_is_the_transform_of_standardised_features():
    random = np.random.default_rng(0)
    matrix, spreads, x = random.normal(size=(3, 4)), np.array([20, 1, 0.1]), random.normal(size=3)
    moved = (matrix @ np.append(x, 1) - x) / spreads
    assert difference(matrix, spreads) @ np.append(x / spreads, 1) == pytest.approx(moved)


def test_a_heat_map_is_red_above_zero_and_blue_below():
    (source,) = (
        each["src"] for _, each in Page(tile(HeatMap("", "", np.array([[1, 0, -1]])), 1)).tags if each
    )
    ((above, zero, below),) = matplotlib.image.imread(io.BytesIO(base64.b64decode(source.split(",")[1])))
    assert above[0] > above[2]
    assert below[0] < below[2]
    assert zero.min() > 0.95


def test_a_large_tree_keeps_its_busiest_branches():
    tree = RegressionTree(np.array([-1, 0, 0, 1, 1, 2, 2]), np.array([3, 4, 5, 6]))
    rows = outline(tree, None, tree.sum_gaussians(np.array([1.0, 1, 5, 5])), np.array([3, 6]))
    assert pruned(rows, 4) == rows
    assert [(row.node, row.children, row.in_use) for row in pruned(rows, 3)] == [
        (0, [1, 2], False),
        (1, [], True),
        (2, [5, 6], False),
        (5, [], False),
        (6, [], True),
    ]
