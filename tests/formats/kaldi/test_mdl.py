import numpy as np
import pytest

from online_mllr.errors import InputError
from online_mllr.formats.kaldi.mdl import encode_mdl, read_mdl

TEXT = """<TransitionModel>
<Topology>
<TopologyEntry>
<ForPhones>
1 2
</ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.75 <Transition> 1 0.25 </State>
<State> 1 </State>
</TopologyEntry>
</Topology>
<Triples> 2
1 0 1
2 0 0
</Triples>
<LogProbs>
 [ 0 -0.5 -1 -0.25 -1.5 ]
</LogProbs>
</TransitionModel>
<DIMENSION> 2 <NUMPDFS> 2 <DiagGMM>
<GCONSTS>  [ -3 -4 ]
<WEIGHTS>  [ 0.25 0.75 ]
<MEANS_INVVARS>  [
  1 2
  3 4 ]
<INV_VARS>  [
  1 0.5
  2 4 ]
</DiagGMM>
<DiagGMM>
<WEIGHTS>  [ 1 ]
<MEANS_INVVARS>  [
  -1 1e-01 ]
<INV_VARS>  [
  1 1 ]
</DiagGMM>
"""


def read(tmp_path, content):
    (tmp_path / "final.mdl").write_bytes(content)
    return read_mdl(tmp_path / "final.mdl")


def test_the_pdfs_of_transitions_are_kaldis(kaldi, tri1):
    expected = np.loadtxt(kaldi / "speaker/transition_pdfs.txt", dtype=int)
    assert np.array_equal(tri1.acoustic.transitions.pdfs[1:], expected)


@pytest.mark.parametrize("form", ["text", "windows", "binary"])
def test_each_form_gives_the_same_model(tmp_path, form):
    transitions, mixtures = read(tmp_path, TEXT.replace("\n", "\r\n" if form == "windows" else "\n").encode())
    if form == "binary":
        transitions, mixtures = read(tmp_path, encode_mdl(transitions, mixtures))
    assert transitions.pdfs[1:].tolist() == [1, 1, 0, 0]
    assert transitions.log_probs.tolist() == [0, -0.5, -1, -0.25, -1.5]
    np.testing.assert_allclose(mixtures.means, [[1, 4], [1.5, 1], [-1, 0.1]])
    np.testing.assert_allclose(mixtures.variances, [[1, 2], [0.5, 0.25], [1, 1]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<DIMENSION>", "<Nnet3>", "neural"),
        ("<PdfClass>", "<ForwardPdfClass>", "neural"),
        ("2 0 0", "2 0 7", "pdf 7"),
        ("2 0 0", "3 0 0", "not in the topology"),
        ("2 4 ]", "2 nan ]", "not finite"),
        ("-0.25 -1.5", "-0.25", "do not fit"),
        ("<DIMENSION> 2", "<DIMENSION> 3", "differ in size"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"final\.mdl.*{message}"):
        read(tmp_path, TEXT.replace(old, new).encode())


def test_a_cut_file_is_an_error(tmp_path):
    content = encode_mdl(*read(tmp_path, TEXT.encode()))
    for size in range(len(content) - 1):
        with pytest.raises(InputError):
            read(tmp_path, content[:size])
