import kaldifst
import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.openfst import decode_fst, encode_fst, read_fst

ARCS = [(3, 4, 0.5, 1), (0, 0, 1.5, 2), (5, 0, 0.25, 2)]


@pytest.fixture
def small():
    return kaldifst.compile("0 1 3 4 0.5\n0 2 0 0 1.5\n1 2 5 0 0.25\n2 2.0\n")


@pytest.mark.parametrize("symbols", [False, True])
@pytest.mark.parametrize("kind", [kaldifst.StdVectorFst, kaldifst.StdConstFst])
def test_it_reads_what_openfst_writes(small, tmp_path, kind, symbols):
    if symbols:
        table = kaldifst.SymbolTable()
        table.add_symbol("<eps>")
        small.input_symbols = small.output_symbols = table
    kind(small).write(str(tmp_path / "g.fst"))
    graph = read_fst(tmp_path / "g.fst")
    assert graph.arcs.tolist() == ARCS
    assert graph.offsets.tolist() == [0, 2, 3, 3]
    assert graph.final_costs.tolist() == [np.inf, np.inf, 2]


def test_openfst_reads_what_it_writes(kaldi, tmp_path):
    graph = read_fst(kaldi / "tri1/graph/HCLG.fst")
    assert (graph.num_states, len(graph.arcs)) == (87709, 224682)
    (tmp_path / "g.fst").write_bytes(encode_fst(graph))
    ours, theirs = (
        kaldifst.StdFst.read(str(path)) for path in (tmp_path / "g.fst", kaldi / "tri1/graph/HCLG.fst")
    )
    assert kaldifst.StdVectorFst(ours).to_str() == kaldifst.StdVectorFst(theirs).to_str()


@pytest.mark.parametrize("kind", [kaldifst.StdVectorFst, kaldifst.StdConstFst])
def test_damage_is_an_error_or_leaves_a_safe_graph(small, tmp_path, kind):
    kind(small).write(str(tmp_path / "g.fst"))
    content = (tmp_path / "g.fst").read_bytes()
    for place in range(len(content)):
        with pytest.raises(InputError, match=r"g\.fst"):
            decode_fst(content[:place], "g.fst")
        try:
            graph = decode_fst(content[:place] + b"\xf7" + content[place + 1 :], "g.fst")
        except InputError:
            continue
        assert set(graph.arcs["target"]) <= set(range(graph.num_states))
        assert graph.offsets[-1] == len(graph.arcs)
