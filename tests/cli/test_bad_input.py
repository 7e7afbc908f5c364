"""Through the real commands: the fault is named, the rest is written, and the exit status says so."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from online_mllr.formats.kaldi.tables import TableWriter, read_table
from online_mllr.models.loading import BUNDLED
from tests.commands import call, files, shell, write_data
from tests.support import require


@pytest.fixture
def data(spoken, tmp_path):
    return shutil.copytree(spoken, tmp_path / "data")


@pytest.fixture(scope="module")
def cepstra(spoken, tmp_path_factory):
    archive = tmp_path_factory.mktemp("cepstra") / "feats.ark"
    call("features", spoken, "-o", archive)
    return {entry.key: entry.load() for entry in read_table(str(archive))}


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def archive(path, matrices):
    with TableWriter(f"ark:{path}") as table:
        for key, matrix in matrices.items():
            table.write(key, matrix)
    return f"ark:{path}"


SPOILED = {
    "cut short": lambda data: os.truncate(data / "bob-2.wav", 5000),
    "cannot be read as audio": lambda data: (data / "bob-2.wav").write_bytes(bytes(range(256)) * 9),
    "No such file": lambda data: (data / "bob-2.wav").unlink(),
    "failed with status 3": lambda data: edit(data / "wav.scp", "bob-2.wav", "cat bob-2.wav; exit 3 |"),
    "has no speaker": lambda data: edit(data / "utt2spk", "bob-2 bob\n", ""),
}


@pytest.mark.parametrize("cause", SPOILED)
def test_one_bad_recording_costs_only_itself(data, decoded, tmp_path, cause):
    SPOILED[cause](data)
    ran = call("decode", data, "--jobs=2", "--profiles", tmp_path / "profiles")
    assert (ran.status, ran.words) == (
        1,
        {key: words for key, words in decoded.words.items() if key != "bob-2"},
    )
    assert cause in ran.err
    assert "bob-2" in ran.err
    assert sorted(path.stem for path in files(tmp_path / "profiles")) == ["ann", "bob", "cat"]


@pytest.mark.parametrize("command", ["adapt", "features"])
def test_the_other_commands_also_write_the_rest(data, tmp_path, command):
    SPOILED["cut short"](data)
    ran = call(command, data, "-o", tmp_path / "out")
    assert ran.status == 1
    assert "8 utterances" in ran.err
    assert (tmp_path / "out" / ("cat.profile" if command == "adapt" else "feats.scp")).is_file()


@pytest.mark.parametrize(
    ("cause", "spoil"),
    [
        ("is nan", lambda m: m * np.nan),
        ("is inf", lambda m: abs(m) * np.inf),
        ("columns", lambda m: m[:, :12]),
    ],
)
def test_one_bad_matrix_costs_only_itself(cepstra, tmp_path, cause, spoil):
    good = {key: cepstra[key] for key in ("ann-0", "ann-2")}
    ran = call("decode", archive(tmp_path / "a", {"ann-0": 0, "bad": spoil(cepstra["ann-1"])} | good))
    assert (ran.status, ran.out) == (1, call("decode", archive(tmp_path / "b", good)).out)
    assert cause in ran.err


def test_a_cut_archive_gives_its_entries_up_to_the_cut(cepstra, tmp_path):
    table = archive(path := tmp_path / "a", cepstra)
    os.truncate(path, path.stat().st_size - 100)
    ran = call("decode", table, "--adapt=none")
    assert (ran.status, list(ran.words)) == (1, list(cepstra)[:-1])
    assert "cat-2" in ran.err


def test_a_pickled_entry_is_not_loaded(cepstra, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "loaded"),)

    table = archive(path := tmp_path / "a", {"ann-0": cepstra["ann-0"]})
    path.write_bytes(path.read_bytes() + b"trap PKL" + pickle.dumps(Trap()))
    ran = call("decode", table)
    assert (ran.status, list(ran.words), (tmp_path / "loaded").exists()) == (1, ["ann-0"], False)
    assert "pickled" in ran.err


@pytest.mark.parametrize("jobs", [1, 2])
def test_commands_run_unless_they_are_forbidden(data, decoded, jobs):
    edit(data / "wav.scp", "cat-2.wav", "touch ran; cat cat-2.wav |")
    ran = call("decode", data, "--no-commands", "--jobs", jobs)
    assert (ran.status, len(ran.words), (data / "ran").exists()) == (1, 8, False)
    assert "--no-commands forbids" in ran.err
    assert call("decode", data, "--jobs", jobs).out == decoded.out
    assert (data / "ran").exists()


@pytest.mark.parametrize("command", ["decode --profiles", "adapt --output"])
def test_a_speakers_name_stays_inside_the_folder(tmp_path, command):
    names = ["../up", str(tmp_path / "absolute"), ".."]
    data = write_data(tmp_path / "data", "abc", each=1)
    (data / "utt2spk").write_text("".join(map("{}-0 {}\n".format, "abc", names)))
    assert call(*command.split(), tmp_path / "in/here", data).status == 0
    assert [path.parent for path in tmp_path.rglob("*.profile")] == [tmp_path / "in/here"] * 3


@pytest.mark.parametrize("spoil", [lambda b: b[:-9], lambda b: b[:5000] + b"x" + b[5001:], lambda b: b""])
def test_a_damaged_profile_is_named_and_never_overwritten(spoken, tmp_path, spoil):
    call("decode", spoken, "--shard=2/3", "--profiles", tmp_path)
    (path := tmp_path / "bob.profile").write_bytes(damaged := spoil(path.read_bytes()))
    ran = call("decode", spoken, "--profiles", tmp_path)
    assert (ran.status, {key[:3] for key in ran.words}, path.read_bytes()) == (1, {"ann", "cat"}, damaged)
    assert ran.err.count(str(path)) == 1


def test_a_profile_of_another_model_is_named_and_kept(spoken, kaldi, tmp_path):
    call("decode", spoken / "ann-0.wav", "--profiles", tmp_path)
    before = files(tmp_path)
    ran = call("decode", spoken / "ann-0.wav", "--profiles", tmp_path, "--model", kaldi / "tri1")
    assert (ran.status, ran.out, files(tmp_path)) == (2, "", before)
    assert "speaker.profile belongs to another model" in ran.err


def test_a_graph_of_another_model_is_refused(spoken, kaldi):
    for model, other in ((BUNDLED, kaldi / "tri1"), (kaldi / "tri3", kaldi / "tri1")):
        ran = call("decode", spoken, "--model", model, "--graph", other / "graph")
        assert (ran.status, ran.out) == (2, "")
        assert "built for another model" in ran.err


@pytest.mark.parametrize(
    ("cause", "file", "spoil"),
    [
        ("neural", "final.mdl", lambda b: b[: b.index(b"</TransitionModel> ") + 19] + b"<Nnet3> \n"),
        ("cut short", "final.mdl", lambda b: b[: len(b) // 2]),
        ("cut short", "graph/HCLG.fst", lambda b: b[: len(b) // 2]),
        ("is missing", "graph/words.txt", lambda b: b[: b.index(b"\n", 100) + 1]),
    ],
)
def test_a_damaged_model_stops_the_run_before_it_starts(spoken, tmp_path, cause, file, spoil):
    path = shutil.copytree(BUNDLED, tmp_path / "model") / file
    path.write_bytes(spoil(path.read_bytes()))
    ran = call("decode", spoken, "--model", tmp_path / "model")
    assert (ran.status, ran.out) == (2, "")
    assert str(path) in ran.err
    assert cause in ran.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("--baem=3", "Did you mean --beam?"),
        ("\n--beam=wide", "line 2"),
        ("--adapt=always", "'always' is not one of"),
        ("--beam=-1", "--beam=-1"),
        ("beam 3", "line 1"),
        ("--config=other", "no option --config"),
        (None, "cannot be read"),
    ],
)
def test_a_bad_config_file_is_explained(spoken, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "conf").write_text(content)
    ran = call("decode", spoken, "--config", tmp_path / "conf")
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize(
    "option",
    ["--beam=nan", "--method=magic", "--jobs=0", "--shard=3/2", "--model=nowhere", "--blocks=7", "--oops"],
)
def test_a_bad_option_starts_nothing(spoken, option):
    ran = call("decode", spoken, option)
    assert (ran.status, ran.out) == (2, "")
    assert option.strip("-").rpartition("=")[2] in ran.err


def test_a_missing_input_is_one_failure_among_others_and_fatal_alone(spoken):
    assert call("decode", "nowhere.wav")[:2] == (2, "")
    ran = call("decode", "nowhere.wav", spoken / "ann-0.wav")
    assert (ran.status, list(ran.words)) == (1, ["ann-0"])


def test_a_full_disk_keeps_the_old_profiles_and_the_words_are_still_written(spoken, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    call("decode", spoken, "--profiles", tmp_path)
    before = files(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    ran = call("decode", spoken, "--profiles", tmp_path)
    assert (ran.status, len(ran.words), files(tmp_path)) == (1, 9, before)
    assert "ann.profile: cannot be written (No space left on device)" in ran.err


def test_an_output_that_fails_in_mid_run_gives_status_1(spoken):
    ran = call("decode", spoken, "--write-alignments", "ark:| cat > /dev/null; exit 3")
    assert (ran.status, len(ran.words)) == (1, 9)
    assert "failed with status 3" in ran.err


@pytest.mark.parametrize("redirection", ["> /dev/full", ">&-"])
@pytest.mark.parametrize("command", ["decode", "score"])
def test_results_that_cannot_be_written_are_an_error(spoken, command, redirection):
    require(Path("/dev/full").exists(), "there is no /dev/full")
    given = [spoken / "ann-0.wav"] if command == "decode" else [spoken / "text"] * 2
    ran = shell(f'unset PYTHONUNBUFFERED; "$@" {redirection}', command, *given)
    assert ran.status in (1, 2)
    assert ran.err.splitlines()[-1].startswith("error: ")
    assert "Traceback" not in ran.err


def test_a_reader_that_has_gone_ends_the_run_quietly(spoken):
    after_it_has_gone = "trap '' PIPE; while echo; do :; done 2>&-"
    ran = shell(f'{{ {after_it_has_gone}; "$@"; echo $? >&2; }} | true', "decode", spoken)
    assert ran.err.splitlines()[-1] == "1"
    assert "rror" not in ran.err


def test_a_closed_stderr_leaves_the_results_clean(spoken, decoded):
    assert shell('"$@" 2>&-', "decode", spoken)[:2] == (0, decoded.out)
