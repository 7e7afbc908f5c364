import kaldi_native_io
import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.kaldi.alignments import encode_alignment, read_alignment, read_posteriors
from online_mllr.formats.kaldi.stream import Writer
from online_mllr.formats.kaldi.tables import TableWriter, read_table
from tests.formats.forms import SAVED_AS, saved

READERS = {"ali.ark": read_alignment, "post.ark": read_posteriors}


def table(rspecifier, read_value):
    return {entry.key: entry.load() for entry in read_table(str(rspecifier), read_value)}


def encode_posteriors(posteriors, num_frames, binary):
    frames = [[] for _ in range(num_frames)]
    for frame, label, weight in zip(posteriors.frames, posteriors.ids, posteriors.weights, strict=True):
        frames[frame].append((int(label), np.float32(weight)))
    if not binary:
        groups = ("".join(f"{label} {weight!s} " for label, weight in pairs) for pairs in frames)
        return "".join([*(f"[ {group}] " for group in groups), "\n"]).encode()
    writer = Writer()
    writer.integer(len(frames))
    for pairs in frames:
        writer.integer(len(pairs))
        for label, weight in pairs:
            writer.integer(label)
            writer.real(float(weight))
    return bytes(writer)


def copy(rspecifier, read_value, wspecifier):
    with TableWriter(wspecifier) as writer:
        for key, value in table(rspecifier, read_value).items():
            if read_value is read_alignment:
                writer.write_encoded(key, encode_alignment(value, writer.binary))
            else:
                writer.write_encoded(key, encode_posteriors(value, value.num_frames, writer.binary))


def test_alignments_give_kaldis_pdfs(kaldi):
    pdfs = np.loadtxt(kaldi / "speaker/transition_pdfs.txt", dtype=int).ravel()
    expected = table(kaldi / "speaker/pdfs.txt", read_alignment)
    found = table(kaldi / "speaker/ali.ark", read_alignment)
    assert sum(map(len, found.values())) == 6534
    for key, alignment in found.items():
        np.testing.assert_array_equal(pdfs[alignment - 1], expected[key])


def test_posteriors_agree_with_another_reader(kaldi):
    found = table(kaldi / "speaker/post.ark", read_posteriors)
    assert sum(value.weights.sum() for value in found.values()) == pytest.approx(4340.16)
    with kaldi_native_io.SequentialPosteriorReader(f"ark:{kaldi}/speaker/post.ark") as reader:
        for key, frames in reader:
            value = found[key]
            expected = [(frame, *pair) for frame, pairs in enumerate(frames) for pair in pairs]
            assert list(zip(value.frames, value.ids, value.weights, strict=True)) == expected
            assert value.num_frames == len(frames)


@pytest.mark.parametrize("name", READERS)
def test_kaldis_bytes_survive_a_trip_through_text_and_an_scp(kaldi, tmp_path, name):
    original = kaldi / "speaker" / name
    copy(original, READERS[name], f"ark,t,scp:{tmp_path}/text,{tmp_path}/text.scp")
    copy(tmp_path / "text.scp", READERS[name], f"ark:{tmp_path}/binary")
    assert (tmp_path / "binary").read_bytes() == original.read_bytes()


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_reads_alike(tmp_path, form):
    alignments = table(
        saved(tmp_path / "ali", SAVED_AS[form]("a 1\nb\nc \nd [ 2 3 ]\né 4 5\n")), read_alignment
    )
    expected = {"a": [1], "b": [], "c": [], "d": [2, 3], "é": [4, 5]}
    assert {key: ids.tolist() for key, ids in alignments.items()} == expected
    value = table(
        saved(tmp_path / "post", SAVED_AS[form]("a [ 1 .25 2 7.5e-1 ] [ ] [3 1] [ ]\n")), read_posteriors
    )["a"]
    assert [value.frames.tolist(), value.ids.tolist(), value.weights.tolist()] == [
        [0, 0, 2],
        [1, 2, 3],
        [0.25, 0.75, 1],
    ]
    assert value.num_frames == 4


@pytest.mark.parametrize("source", ["ark:{}", "ark:cat '{}' |"])
@pytest.mark.parametrize(
    ("name", "read_value"),
    [("post.ark", read_alignment), ("ali.ark", read_posteriors), ("feats.ark", read_alignment)],
)
def test_another_kind_of_archive_is_never_misread(kaldi, source, name, read_value):
    with pytest.raises(InputError, match="alignments, posteriors or features"):
        next(read_table(source.format(kaldi / "speaker" / name), read_value))


@pytest.mark.parametrize(
    ("read_value", "content", "message"),
    [
        (read_alignment, b"a \0B\4\xff\xff\xff\x7f", "the limit"),
        (read_alignment, b"a \0B\4\2\0\0\0\4\1\0\0\0", "ends too early"),
        (read_alignment, "a [ 1 1 ] [ 2 1 ]\n", "expected an alignment"),
        (read_alignment, "a [\n 1 2\n 3 4 ]\n", "expected an alignment"),
        (read_alignment, "a HELLO\n", "'HELLO' is not a number"),
        (read_posteriors, b"a \0B\4\1\0\0\0\4\xff\xff\xff\xff", "length of -1"),
        (read_posteriors, "a 1 2\n", "expected posteriors"),
        (read_posteriors, "a [ 1 1 ] [ 2\n", "expected posteriors"),
        (read_posteriors, "a [ 1 nan ]\n", "NaN"),
    ],
)
def test_bad_values_are_named(tmp_path, read_value, content, message):
    with pytest.raises(InputError, match=f"entry a.*{message}"):
        table(saved(tmp_path / "ark", content), read_value)
