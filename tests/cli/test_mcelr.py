"""Trended models and --method=mce, through the commands."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from online_mllr import Adapter, OnlineMllrError, Profile, load_model
from online_mllr.cli.main import run
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.formats.text import read_transcripts
from online_mllr.live.demo import DEMO
from online_mllr.live.prompting import Prompter, read_script
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import count_errors
from recipes.latency.measurement import in_turn
from tests.fake_portaudio import FakePortAudio

CONF = Path(__file__).parents[2] / "conf/frontends/mfcc_8k.conf"
TRAIN = f"train train --trend-order 1 --cmvn none --mfcc-config {CONF}"
PARTS = {
    "train": tuple(f"{name}-0{take}" for name in ("george", "jackson", "lucas") for take in range(4)),
    "enrol": ("nicolas-00", "nicolas-01"),
    "test": ("nicolas-20", "nicolas-21", "nicolas-22"),
}


@pytest.fixture(scope="module")
def prepared(shared, tmp_path_factory):
    folder, corpus = tmp_path_factory.mktemp("digits"), shared / "data/fsdd"
    for part, keys in PARTS.items():
        (folder / part).mkdir()
        (folder / part / "wav.scp").write_text(
            (corpus / "wav.scp").read_text().replace(" audio", f" {corpus.absolute()}/audio")
        )
        for name in ("text", "segments", "utt2spk"):
            lines = (corpus / name).read_text().splitlines(keepends=True)
            (folder / part / name).write_text("".join(line for line in lines if line.startswith(keys)))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(f"{TRAIN} --output words".split()) == 0
        digits = "ZERO,ONE,TWO,THREE,FOUR,FIVE,SIX,SEVEN,EIGHT,NINE"
        assert run(f"graph --words {digits} --output digits".split()) == 0
    return folder


@pytest.fixture
def command(prepared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "work"))

    def call(line, status=0):
        capsys.readouterr()
        assert run(line.split()) == status
        return capsys.readouterr()

    return call


def errors(output, part="test"):
    heard = {key: words for key, *words in map(str.split, output.out.splitlines())}
    return count_errors(read_transcripts(f"{part}/text"), heard).total


@pytest.mark.parametrize("method", ["mllr", "mce", "mllr+mce"])
def test_enrolment_lowers_errors_and_decoding_goes_on_from_it(command, method):
    unadapted = errors(command("decode test --model words --adapt none"))
    command(f"adapt enrol --model words --method {method} --output out")
    assert [path.name for path in Path("out").iterdir()] == ["nicolas.profile"]
    for mode in ("none", "incremental", "static"):
        assert errors(command(f"decode test --model words --profiles out --adapt {mode}")) < 0.6 * unadapted
    assert Profile.load("out/nicolas.profile").utterances == 80
    assert "slope" in command("info out/nicolas.profile --model words").out


@pytest.mark.parametrize("mode", ["incremental", "static"])
def test_decoding_without_a_transcript_counts_each_frame_once(command, mode):
    command(f"decode test --model words --profiles out --adapt {mode}")
    assert Profile.load("out/nicolas.profile").transforms.gain > 0
    ends = command("decode test --model words --adapt none --format ctm").out.splitlines()
    frames = sum(round(100 * float(line.split()[3])) for line in ends)
    assert Profile.load("out/nicolas.profile").frames == frames


def test_formats_jobs_and_info(command):
    plain = command("decode train --model words").out
    assert command("decode train --model words/final.mdl --jobs 2").out == plain
    record = json.loads(command("decode train --model words --format json").out.splitlines()[0])
    assert record["words"] == [{"word": "SIX", "start": 0.0, "end": 0.5}]
    assert "3 a word, with trends of order 1" in command("info words").out
    assert load_model("words").dim == 26


def test_a_decoders_alignments_enrol_as_their_words_do(command):
    Path("heard").write_text(
        command("decode enrol --model words --adapt none --write-alignments ark:ali").out
    )
    command("adapt enrol --model words --alignments ark:ali --output a")
    command("adapt enrol --model words --text heard --output b")
    first, second = (Profile.load(f"{name}/nicolas.profile").transforms.means for name in "ab")
    assert first == pytest.approx(second)


def test_bad_utterances_are_named_and_the_rest_is_used(command):
    for part, line in (("train", f"{TRAIN} --output words"), ("enrol", "adapt enrol --model words -o out")):
        text = Path(part, "text")
        text.write_text(text.read_text().replace("SIX", "SIX SIX", 1))
        assert "1 failed" in command(line, status=1).err
    with TableWriter("ark:odd.ark") as table:
        for key, frames in (("none", 0), ("long", 4000), ("short", 2), ("fine", 20)):
            table.write(key, np.ones((frames, 13), np.float32))
    out, err = command("decode ark:odd.ark --model words", status=1)
    assert [len(line.split()) for line in out.splitlines()] == [1, 1, 2]
    assert "too many for one word" in err


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("live --model words", "no model of silence"),
        ("graph --model words --words ONE --output g", "no graph can hold"),
        ("decode test --model words --graph digits", "takes no --graph"),
        ("export any.profile --model words --output out", "no format for it"),
        ("tree --model words", "no regression tree"),
        ("transform ark:- ark:out --model words", "not by fmllr"),
        ("decode test --model words --classes threshold", "no classes to choose"),
        (f"{TRAIN} --output out --gaussians 9", "--gaussians is for models of phones"),
        ("train train --output out", "Give --lexicon"),
        ("decode test --model words --method mce", "needs a transcript"),
        ("decode test --method mllr+mce", "needs a transcript"),
        ("live --method mllr+mce", "needs a transcript"),
        ("transform ark:- ark:out --method mllr+mce", "needs a transcript"),
        ("adapt enrol --method mllr+mce --alignments ark:ali -o out", "needs a transcript"),
        ("adapt enrol --method fmllr+mce -o out", "refines the mean transforms"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(command, monkeypatch, line, reason):
    FakePortAudio(monkeypatch)
    assert reason in command(line, status=2).err
    assert not Path("out").exists()


def test_the_plugin_refuses_mce():
    with pytest.raises(OnlineMllrError, match="needs a transcript"):
        Adapter(load_model(), method="mllr+mce")


@pytest.mark.parametrize("base", ["mllr", "fmllr+mllr+variance"])
def test_mce_refines_an_ordinary_model(command, base):
    command(f"adapt enrol --method {base} --output plain")
    report = command(f"adapt enrol --method {base}+mce --graph digits --output refined").err
    before, after = map(float, report.split("fell from ")[1].split(".\n")[0].split(" to "))
    assert after < 0.8 * before
    plain, refined = (
        command(f"decode enrol --graph digits --profiles {name} --adapt none")
        for name in ("plain", "refined")
    )
    assert errors(refined, "enrol") <= errors(plain, "enrol")
    assert Path("plain/mllr.ark").read_bytes() != Path("refined/mllr.ark").read_bytes()
    command("decode test --graph digits --profiles refined")


def test_words_that_the_graph_lacks_are_passed_over(command):
    command("graph --words ONE,TWO --output two")
    report = command("adapt enrol --method mllr+mce --graph two --output out").err
    assert "The graph cannot say" in report
    assert Profile.load("out/nicolas.profile").utterances == 20


def test_prompts_are_refined_after_the_last(tmp_path, monkeypatch):
    monkeypatch.setattr("online_mllr.live.prompting._GOOD_FIT", np.inf)
    reading, model = next(iter(open_inputs([str(DEMO)]))), load_model()
    (tmp_path / "prompts").write_text(" ".join(read_transcripts(DEMO / "text")[reading.key]))
    speaker = Speaker(model, None, None, {"method": "mllr+mce"})
    prompter = Prompter(speaker, 16000, read_script(tmp_path / "prompts", model))
    assert list(prompter.accept(in_turn([reading], gap=1.5)[0])) == [True]
    assert np.abs(speaker.state.folds[0].own["refinement"]).max() > 0
