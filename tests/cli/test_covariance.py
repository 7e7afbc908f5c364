"""Full covariances and XMLLR through the ordinary commands, on the toy language."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from online_mllr import Profile, load_model
from online_mllr.cli.main import run
from online_mllr.formats.kaldi.tables import TableWriter
from online_mllr.formats.text import read_transcripts
from online_mllr.tasks.score import count_errors
from online_mllr.train.trainer import TrainOptions, train
from tests.train.support import CEPSTRA, LEXICON, WORDS, speech

TRAIN = "train train --lexicon sat/lexicon.txt"


def write_data(folder, spoken):
    folder.mkdir()
    with TableWriter(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp") as table:
        for each in spoken:
            table.write(each.key, each.cepstra)
    (folder / "text").write_text("".join(f"{each.key} {' '.join(each.words)}\n" for each in spoken))
    (folder / "utt2spk").write_text("".join(f"{each.key} {each.speaker}\n" for each in spoken))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """`full` comes from a triphone model, and `long` adds full covariances and XMLLR to a speaker-adaptive one."""
    folder, spoken, new = tmp_path_factory.mktemp("covariance"), speech()[0], speech(speakers=1, seed=1)[0]
    for name, part in {"train": spoken, "test": new, "early": new[:8], "late": new[8:]}.items():
        write_data(folder / name, part)
    train(spoken, LEXICON, CEPSTRA, folder / "sat", TrainOptions("sat", 80, 30))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert run(f"{TRAIN} --from sat/stages/tri --full-covariance -o full".split()) == 0
        assert run(f"{TRAIN} --from sat --full-covariance --xmllr 32 -o long".split()) == 0
        for name in ("full", "long"):
            assert (
                run(["graph", "--model", name, "--words", " ".join(WORDS), "--output", f"{name}/graph"]) == 0
            )
    return folder


@pytest.fixture
def command(home, monkeypatch, capsys):
    monkeypatch.chdir(home)

    def run_line(line, status=0):
        assert run(line.split()) == status
        return capsys.readouterr()

    return run_line


@pytest.mark.parametrize("model", ["full", "long"])
@pytest.mark.parametrize(
    "options",
    [
        "--adapt none",
        "--method fmllr+mllr+variance+map",
        "--adapt static --covariance diagonal-covariance",
        "--adapt static --method mllr",
        "--covariance diagonal-precision",
        "--classes cross-validation --method fmllr+mllr",
    ],
)
def test_a_new_speaker_is_recognised(command, model, options):
    lines = command(f"decode test --model {model} {options}").out.splitlines()
    words = {key: words for key, *words in map(str.split, lines)}
    assert count_errors(read_transcripts("test/text"), words).percent < 4


def test_info_tells_the_kinds_apart(command):
    assert "covariances    diagonal" in command("info sat").out
    assert "covariances    full\nXMLLR          means of 32 entries" in command("info long").out


@pytest.mark.parametrize("model", ["full", "long"])
def test_a_resumed_profile_is_that_of_one_run(command, tmp_path, model):
    for data, folder in (("test", "once"), ("early", "twice"), ("late", "twice")):
        command(f"decode {data} --model {model} --method fmllr+mllr --profiles {tmp_path / folder}")
    once, twice = (Profile.load(tmp_path / name / "s0.profile").transforms for name in ("once", "twice"))
    np.testing.assert_array_equal(once.feature, twice.feature)
    np.testing.assert_array_equal(once.means, twice.means)
    assert once.means.shape[2] == {"full": 13, "long": 33}[model]
    for update in ("diagonal-precision", "exact"):
        command(f"decode late --model {model} --profiles {tmp_path / 'twice'} --covariance {update}")
    assert Profile.load(tmp_path / "twice/s0.profile").utterances == 29


def test_enrolment_writes_what_kaldi_can_hold_and_export_refuses_the_rest(command, tmp_path):
    for model, archives in (("full", 2), ("long", 0)):
        command(f"adapt test --model {model} --method fmllr+mllr+mce --output {tmp_path / model}")
        assert len(list((tmp_path / model).glob("*.ark"))) == archives
        export = f"export {tmp_path / model}/s0.profile --model {model} --output {tmp_path}/out"
        assert "full covariances" in command(f"{export} --format mdl", 2).err
    assert "too wide" in command(f"{export} --format ark", 2).err


def test_the_fingerprint_covers_the_correlations(home, tmp_path):
    shutil.copytree(home / "full", tmp_path / "copy", ignore=shutil.ignore_patterns("*.extra"))
    assert load_model(tmp_path / "copy").fingerprint != load_model(home / "full").fingerprint


def test_a_stage_is_trained_again_only_when_its_setting_changes(command, tmp_path):
    shutil.copytree("full", tmp_path / "copy")
    line = f"{TRAIN} --from sat/stages/tri --full-covariance -o {tmp_path}/copy"
    assert "full: already trained" in command(line).err
    command(f"{line} --smoothing 0")
    assert (tmp_path / "copy/final.mdl.extra").read_bytes() != Path("full/final.mdl.extra").read_bytes()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--from sat", "Give --full-covariance or --xmllr"),
        ("--from sat --xmllr 12", "above the features' 28"),
        ("--from sat --xmllr 32 --gaussians 5", "--gaussians is settled"),
        ("--smoothing 5", "Give --full-covariance too"),
        ("--full-covariance --smoothing -1", "from zero up"),
        ("--from full --xmllr 32 -o full", "would replace"),
    ],
)
def test_senseless_training_is_refused(command, tmp_path, options, reason):
    assert reason in command(f"{TRAIN} -o {tmp_path}/out {options}", 2).err
