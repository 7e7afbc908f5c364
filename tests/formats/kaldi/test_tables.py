import gzip
import os
import pickle
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from online_mllr.errors import InputError, OptionError, OutputError
from online_mllr.formats.kaldi.matrices import encode_matrix, read_matrix_file
from online_mllr.formats.kaldi.tables import TableWriter, read_table
from tests.formats.forms import SAVED_AS, feed_stdin, saved

MATRIX = np.arange(12, dtype=np.float32).reshape(4, 3)
ENTRY = encode_matrix(MATRIX)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(rspecifier):
    return {entry.key: entry.load() for entry in read_table(rspecifier)}


def assert_same(found, expected, tolerance=0.0):
    assert list(found) == list(expected)
    for key, matrix in expected.items():
        assert found[key].shape == np.shape(matrix)
        np.testing.assert_allclose(found[key], matrix, rtol=0, atol=tolerance)


def written(wspecifier, matrices):
    with TableWriter(wspecifier) as writer:
        for key, matrix in matrices.items():
            writer.write(key, matrix)


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("cm.ark", "cm.expected.ark", 2e-5),
        ("cm2.ark", "cm2.expected.ark", 2e-5),
        ("cm3.ark", "cm3.expected.ark", 2e-5),
        ("text.ark", "float.ark", 1e-4),
        ("float.scp", "float.ark", 0),
        ("ranges.scp", "ranges.expected.ark", 0),
    ],
)
def test_reads_what_kaldi_reads(kaldi, name, expected, tolerance):
    wanted = dict(kaldiio.load_ark(str(kaldi / "tables" / expected)))
    assert_same(table(f"{name[-3:]}:{kaldi / 'tables' / name}"), wanted, tolerance)


def test_writes_what_kaldi_writes(kaldi):
    written("ark,scp:float.ark,float.scp", table(f"ark:{kaldi}/tables/float.ark"))
    for name in ("float.ark", "float.scp"):
        assert Path(name).read_bytes() == (kaldi / "tables" / name).read_bytes()


def test_matrix_files_survive_byte_for_byte(kaldi):
    for path, double in [(kaldi / "tri3/final.mat", False), (kaldi / "tri1/global_cmvn.stats", True)]:
        matrix = read_matrix_file(path)
        Path("copy").write_bytes(encode_matrix(matrix, double=double))
        np.testing.assert_array_equal(kaldiio.load_mat("copy"), matrix)
        if path.read_bytes().startswith(b"\0B"):
            assert Path("copy").read_bytes() == path.read_bytes()
    with pytest.raises(InputError, match="NaN"):
        read_matrix_file(saved(Path("bad.mat"), "[ 1 nan ]"))


@pytest.mark.parametrize("form", ["bom", "utf-16", "crlf"])
def test_a_text_matrix_file_from_an_editor(form):
    assert read_matrix_file(saved(Path("m"), SAVED_AS[form](" [\n 1 2\n 3 4 ]\n"))).tolist() == [
        [1, 2],
        [3, 4],
    ]


def test_one_archive_mixes_all_kinds():
    with Path("mixed.ark").open("wb") as stream:
        for method in (2, 3, 5):
            kaldiio.save_ark(stream, {f"compressed{method}": MATRIX}, compression_method=method)
        kaldiio.save_ark(stream, {"text": MATRIX}, text=True)
        kaldiio.save_ark(stream, {"double": MATRIX.astype(float), "float": MATRIX})
    keys = ["compressed2", "compressed3", "compressed5", "text", "double", "float"]
    assert_same(table("ark:mixed.ark"), dict.fromkeys(keys, MATRIX), 0.05)


@given(
    st.dictionaries(
        st.text("aZ9-_é語", min_size=1),
        arrays(
            np.float32, array_shapes(min_dims=2, max_dims=2), elements=st.floats(width=32, allow_nan=False)
        ),
        max_size=3,
    ),
    st.sampled_from(["ark,scp", "ark,t,scp"]),
)
def test_tables_survive_writing(matrices, options):
    written(f"{options}:my é.ark,my é.scp", matrices)
    for rspecifier in ("ark:my é.ark", "scp:my é.scp"):
        assert_same({key: value.astype(np.float32) for key, value in table(rspecifier).items()}, matrices)


@pytest.mark.parametrize("options", ["ark", "ark,t"])
def test_an_empty_matrix_is_an_entry(options):
    written(f"{options}:a.ark", {"a": np.zeros((0, 13)), "b": MATRIX})
    assert_same(table("a.ark"), {"a": np.zeros((0, 0)), "b": MATRIX})


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_reads_alike(form):
    saved(Path("t.ark"), SAVED_AS[form]("zoé  [\n  0 1.5 \n  1e-05 2 ]\nb [ 3 4 ]\n"))
    assert_same(table("ark:t.ark"), {"zoé": [[0, 1.5], [1e-5, 2]], "b": [[3, 4]]})
    saved(Path("data/é.ark"), b"a " + ENTRY)
    saved(Path("data/t.scp"), SAVED_AS[form]("zoé é.ark:2\nb é.ark:2[1:2]\n"))
    assert_same(table("scp:data/t.scp"), {"zoé": MATRIX, "b": MATRIX[1:3]})


@pytest.mark.parametrize(
    "prefix", ["", "ark,s,cs:", "ark,b,o,bg:", "t,ark:", "ark,ns,ncs,np,no: ", "ark:cat "]
)
def test_specifier_options(prefix):
    saved(Path("a.ark"), b"a " + ENTRY)
    assert_same(table(f"{prefix}a.ark{' | ' if 'cat' in prefix else ''}"), {"a": MATRIX})


def test_bad_specifiers_are_named():
    for rspecifier in ("ark,x:a", "ark,scp:a,b"):
        with pytest.raises(OptionError, match=rspecifier):
            read_table(rspecifier)
    for wspecifier in ("scp:a", "ark,scp:a", "ark,scp:a,a", "scp,ark:a,b", "ark,scp:-,b", "ark,s:a"):
        with pytest.raises(OptionError, match=wspecifier):
            TableWriter(wspecifier)


def test_gzip_and_commands_both_ways():
    written("ark:| gzip > a.ark.gz", {"a": MATRIX})
    assert gzip.decompress(Path("a.ark.gz").read_bytes()) == b"a " + ENTRY
    saved(Path("data/a.mat"), ENTRY)
    saved(Path("data/a.scp"), "a cat a.mat |\nb cat a.mat |\nc a.mat\nd a.mat\n")
    assert_same(table("ark:a.ark.gz"), {"a": MATRIX})
    assert_same(table("scp:data/a.scp"), dict.fromkeys("abcd", MATRIX))
    assert_same(table("scp:echo e data/a.mat |"), {"e": MATRIX})
    with pytest.raises(InputError, match="cannot be read to its end"):
        table(f"ark:{saved(Path('cut.gz'), Path('a.ark.gz').read_bytes()[:-9])}")


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [("1:2", MATRIX[1:3]), ("2:6", MATRIX[2:]), (":,1:2", MATRIX[:, 1:]), ("0:0,0:0", MATRIX[:1, :1])],
)
def test_ranges(ranges, expected):
    saved(Path("a.ark"), b"a " + ENTRY)
    assert_same(table(f"scp:{saved(Path('a.scp'), f'a a.ark:2[{ranges}]')}"), {"a": expected})


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("a.ark", "is a whole archive"),
        ("cat a.ark |", "is a whole archive"),
        ("a.ark:999", "has no byte 999"),
        ("a.ark:3", r"expected \["),
        ("missing.ark:2", "missing.ark: cannot be read"),
        ("", "no file after it"),
        ("exit 3 |", "status 3"),
        *[
            (f"a.ark:2[{ranges}]", "does not fit")
            for ranges in ("2:7", "4:5", "2:1", "0:1,0:3", "1", "-1:2", ":,:,:")
        ],
    ],
)
def test_a_bad_scp_entry_fails_alone(value, message, caplog):
    saved(Path("a.ark"), b"a " + ENTRY)
    saved(Path("a.scp"), f"a a.ark:2\nbad {value}\nc a.ark:2\n")
    _, bad, last = read_table("scp:a.scp")
    with pytest.raises(InputError, match=f"a.scp, line 2: .*{message}"):
        bad.load()
    np.testing.assert_array_equal(last.load(), MATRIX)
    assert list(table("scp,p:a.scp")) == ["a", "c"]
    assert "Skipping bad" in caplog.text


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (b"b [ 1,5 ]\n", "'1,5' is not a number"),
        (b"b [ 1 2\n 3 ]\n", "differ in length"),
        (b"a [ 1 ]\n", "twice"),
    ],
)
def test_a_bad_archive_entry_with_a_clear_end_fails_alone(entry, message):
    saved(Path("a.ark"), b"a " + ENTRY + entry + b"c " + ENTRY)
    with pytest.raises(InputError, match=message):
        list(read_table("a.ark"))[1].load()
    assert list(table("ark,p:a.ark")) == ["a", "c"]


def test_an_archive_cut_anywhere_gives_its_whole_entries_then_an_error():
    for size in range(1, len(ENTRY) + 4):
        saved(Path("a.ark"), b"a " + ENTRY + (b"bbb " + ENTRY)[:size])
        entries = read_table("a.ark")
        assert next(entries).key == "a"
        with pytest.raises(InputError, match=r"a\.ark"):
            next(entries).load()
        assert list(table("ark,p:a.ark")) == ["a"]


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a PKL" + pickle.dumps(Trap()), "pickled"),
        (b"a \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1), "the limit"),
        (b"a \0BCM " + struct.pack("<ffii", 0, 1, -1, 3), "claims -1 rows"),
        (b"a \0BFV \4\0\0\0\0", "found a vector"),
        (b"a \0B\4\1\0\0\0\4\1\0\0\0", "found integers"),
        (b"a [ 1 2\nb [ 3 4 ]\n", "not closed"),
        (b"a feats.ark:2\n", "scp:"),
        (ENTRY, "not a Kaldi archive"),
        (b"k" * 5000 + b" " + ENTRY, "not a Kaldi archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_an_archive_of_matrices_is_named(content, message):
    with pytest.raises(InputError, match=message):
        table(f"ark:{saved(Path('a.ark'), content)}")
    assert not Path("unpickled").exists()


def test_bad_lists_are_named():
    saved(Path("a.scp"), "a x:1\na x:2\n")
    with pytest.raises(InputError, match="line 2: the key a is already on line 1"):
        read_table("scp:a.scp")
    with pytest.raises(InputError, match="an archive, not a list"):
        read_table(f"scp:{saved(Path('a.ark'), b'a ' + ENTRY)}")


def test_a_pipe_that_fails_after_good_entries():
    saved(Path("a.ark"), b"a " + ENTRY)
    entries = read_table("ark:cat a.ark missing |")
    assert next(entries).key == "a"
    with pytest.raises(InputError, match="status 1"):
        next(entries)


@pytest.mark.parametrize("binary", [True, False])
def test_an_entry_is_given_as_soon_as_it_has_arrived(monkeypatch, binary):
    reading, writing = os.pipe()
    feed_stdin(monkeypatch, os.fdopen(reading, "rb"))
    entries = read_table("ark:-")
    with ThreadPoolExecutor(1) as pool, os.fdopen(writing, "wb", buffering=0) as pipe:
        for key in "ab":
            pipe.write(f"{key} ".encode() + encode_matrix(MATRIX, binary))
            assert pool.submit(next, entries).result(timeout=30).key == key


def test_a_filter_flushes_each_entry_and_works_without_asserts(kaldi):
    script = (
        "from online_mllr.formats.kaldi.tables import *\n"
        "with TableWriter('ark:-') as out:\n"
        "    for entry in read_table('ark:-'): out.write(entry.key, entry.load())"
    )
    compressed = kaldi / "tables" / "cm.ark"
    copy = b"".join(
        f"{key} ".encode() + encode_matrix(value) for key, value in table(str(compressed)).items()
    )
    with (
        ThreadPoolExecutor(1) as pool,
        subprocess.Popen(
            [sys.executable, "-O", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parents[3],
        ) as process,
        process.stdin,
    ):
        for sent, expected in [(b"plain " + ENTRY,) * 2, (compressed.read_bytes(), copy)]:
            process.stdin.write(sent)
            process.stdin.flush()
            assert pool.submit(process.stdout.read, len(expected)).result(timeout=60) == expected
    assert process.returncode == 0


def test_entries_load_in_other_threads_and_directories(monkeypatch):
    matrices = {f"u{index}": MATRIX + index for index in range(50)}
    written("ark,scp:out/a.ark,out/a.scp", matrices)
    copies = pickle.loads(pickle.dumps([*read_table("out/a.scp"), *read_table("out/a.ark")]))
    monkeypatch.chdir("out")
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(lambda entry: entry.load(), copies)), [*matrices.values()] * 2
        )


def test_a_failed_write_leaves_the_old_table():
    written("ark,scp:a.ark,a.scp", {"old": MATRIX})
    with pytest.raises(OutputError, match="cannot be a key"):
        written("ark,scp:a.ark,a.scp", {"new": MATRIX + 1, "two words": MATRIX})
    assert_same(table("a.scp"), {"old": MATRIX})
    assert sorted(path.name for path in Path().iterdir()) == ["a.ark", "a.scp"]
