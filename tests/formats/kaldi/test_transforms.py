import pytest

from online_mllr.errors import InputError
from online_mllr.formats.kaldi.matrices import encode_matrix
from online_mllr.formats.kaldi.tables import TableWriter, read_table
from online_mllr.formats.kaldi.transforms import encode_mllr, read_transform

TEXT = "s <MLLRXFORM> <NUMXFORMS> 1 <DIMENSION> 1 <XFORM>  [\n 2 3 ]\n<BCLASS2XFORMS> [ 0 -1 ]\n</MLLRXFORM> "


@pytest.mark.parametrize(
    ("name", "encode"),
    [("mllr.ark", encode_mllr), ("fmllr.ark", encode_matrix), ("fmllr_diag.ark", encode_matrix)],
)
def test_kaldis_files_survive_byte_for_byte(kaldi, tmp_path, name, encode):
    with TableWriter(f"ark:{tmp_path / name}") as table:
        for entry in read_table(f"ark:{kaldi / 'speaker' / name}", read_transform):
            table.write_encoded(entry.key, encode(entry.load()))
    assert (tmp_path / name).read_bytes() == (kaldi / "speaker" / name).read_bytes()


def load(path, text):
    path.write_text(text)
    return next(read_table(f"ark:{path}", read_transform)).load()


def test_text(tmp_path):
    assert [array.tolist() for array in load(tmp_path / "a", TEXT)] == [[[[2, 3]]], [0, -1]]


@pytest.mark.parametrize(
    ("old", "new", "message"), [("0 -1", "0 1", "not there"), ("2 3", "2", "shape"), ("2 3", "2 nan", "NaN")]
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a", TEXT.replace(old, new))
