"""final.mdl: a transition model, then a Gaussian mixture for each pdf."""

from collections.abc import Mapping

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.mixtures import Mixtures, scorable
from online_mllr.acoustic.transitions import NO_PDF, Hmm, HmmState, Transitions
from online_mllr.formats.files import PathLike
from online_mllr.formats.kaldi.stream import Reader, Writer

_NOT_A_GMM = "Only Gaussian-mixture models (mono, tri1, tri2, tri3...) can be adapted: name one of those."


def read_mdl(path: PathLike) -> tuple[Transitions, Mixtures]:
    """Binary or text. Every index in the result is checked."""
    reader = Reader.open(path)
    transitions = _read_transitions(reader)
    mixtures = _read_mixtures(reader)
    if transitions.pdfs.max() >= mixtures.num_pdfs:
        reader.fail(f"a transition uses pdf {transitions.pdfs.max()}, but there are {mixtures.num_pdfs}")
    return transitions, mixtures


def encode_mdl(transitions: Transitions, mixtures: Mixtures) -> bytes:
    writer = Writer()
    _write_transitions(writer, transitions)
    _write_mixtures(writer, mixtures)
    return bytes(writer)


def _read_transitions(reader: Reader) -> Transitions:
    if (first := reader.token()) != "<TransitionModel>":
        reader.fail(f"this starts with {first[:40]!r}, not with a transition model", _NOT_A_GMM)
    reader.expect("<Topology>")
    hmms = _read_binary_topology(reader) if reader.binary else _read_text_topology(reader)
    for hmm in set(hmms.values()):
        if len(hmm) < 2 or hmm[-1].arcs or not all(0 <= to < len(hmm) for s in hmm for to, _ in s.arcs):
            reader.fail("an HMM of the topology is malformed")
    reader.expect("<Triples>")
    states = [[reader.integer() for _ in range(3)] for _ in range(reader.integer())]
    if not states or not all(
        0 <= state < len(hmms.get(phone, ())) and pdf >= 0 for phone, state, pdf in states
    ):
        reader.fail("a transition state is not in the topology")
    reader.expect("</Triples>", "<LogProbs>")
    transitions = Transitions(hmms, np.array(states), reader.vector().astype(np.float64))
    if transitions.first_ids[-1] != len(transitions.log_probs) or not (transitions.log_probs < 1).all():
        reader.fail("the transition probabilities do not fit the topology")
    reader.expect("</LogProbs>", "</TransitionModel>")
    return transitions


def _read_binary_topology(reader: Reader) -> dict[int, Hmm]:
    def state() -> HmmState:
        pdf_class = reader.integer()
        return HmmState(pdf_class, tuple((reader.integer(), reader.real()) for _ in range(reader.integer())))

    phones, entry_of = reader.integers().tolist(), reader.integers().tolist()
    if (count := reader.integer()) == -1:
        reader.fail("this is a chain (neural) model", _NOT_A_GMM)
    entries = [tuple(state() for _ in range(reader.integer())) for _ in range(count)]
    if not all(0 < phone < len(entry_of) and 0 <= entry_of[phone] < count for phone in phones):
        reader.fail("a phone has no HMM")
    reader.expect("</Topology>")
    return {phone: entries[entry_of[phone]] for phone in phones}


def _read_text_topology(reader: Reader) -> dict[int, Hmm]:
    hmms: dict[int, Hmm] = {}
    while reader.token() == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones, states = [], []
        while reader.peek() != b"<":
            phones.append(reader.integer())
        reader.expect("</ForPhones>")
        while reader.token() == "<State>":
            reader.integer()
            pdf_class, arcs = NO_PDF, []
            while (token := reader.token()) != "</State>":
                if token == "<PdfClass>":
                    pdf_class = reader.integer()
                elif token == "<Transition>":
                    arcs.append((reader.integer(), reader.real()))
                else:
                    reader.fail(
                        f"found {token[:40]!r} in the topology, as in a chain (neural) model", _NOT_A_GMM
                    )
            states.append(HmmState(pdf_class, tuple(arcs)))
        hmms |= dict.fromkeys(phones, tuple(states))
    return hmms


def _read_mixtures(reader: Reader) -> Mixtures:
    if (token := reader.token()) != "<DIMENSION>":
        reader.fail(
            f"found {token[:40]!r} in place of Gaussians, as in a neural or subspace model", _NOT_A_GMM
        )
    dim = reader.integer()
    reader.expect("<NUMPDFS>")
    pdfs = [_read_pdf(reader, dim) for _ in range(reader.integer())]
    if not pdfs or dim < 1:
        reader.fail("the model has no Gaussians")
    weights, linear, precisions = (np.concatenate(part, dtype=np.float64) for part in zip(*pdfs, strict=True))
    with np.errstate(all="ignore"):
        means, variances = linear / precisions, 1 / precisions
    if not (scorable(means, variances) and 0 <= weights.min() <= weights.max() < 2):
        reader.fail("a Gaussian has a weight, mean or variance that is out of range, negative or not finite")
    offsets = np.cumsum([0] + [len(pdf[0]) for pdf in pdfs])
    return Mixtures(offsets, weights, means, variances)


def _read_pdf(reader: Reader, dim: int) -> tuple[Floats, Floats, Floats]:
    reader.expect("<DiagGMM>")
    if reader.token() == "<GCONSTS>":  # optional, and derived from the rest
        reader.vector()
        reader.expect("<WEIGHTS>")
    weights = reader.vector()
    reader.expect("<MEANS_INVVARS>")
    linear = reader.matrix()
    reader.expect("<INV_VARS>")
    precisions = reader.matrix()
    reader.expect("</DiagGMM>")
    if not len(weights) or not linear.shape == precisions.shape == (len(weights), dim):
        reader.fail("the weights, means and variances of a pdf differ in size")
    return weights, linear, precisions


def _write_transitions(writer: Writer, transitions: Transitions) -> None:
    writer.token("<TransitionModel>")
    _write_topology(writer, transitions.hmms)
    writer.token("<Triples>")
    writer.integer(len(transitions.states), *transitions.states.ravel().tolist())
    writer.token("</Triples>", "<LogProbs>")
    writer.vector(transitions.log_probs)
    writer.token("</LogProbs>", "</TransitionModel>")


def _write_topology(writer: Writer, hmms: Mapping[int, Hmm]) -> None:
    phones = sorted(hmms)
    entries = list(dict.fromkeys(hmms[phone] for phone in reversed(phones)))  # Kaldi lists silence last
    writer.token("<Topology>")
    writer.integers(np.array(phones))
    writer.integers(np.array([entries.index(hmms[p]) if p in hmms else -1 for p in range(phones[-1] + 1)]))
    writer.integer(len(entries))
    for hmm in entries:
        writer.integer(len(hmm))
        for state in hmm:
            writer.integer(state.pdf_class, len(state.arcs))
            for target, probability in state.arcs:
                writer.integer(target)
                writer.real(probability)
    writer.token("</Topology>")


def _write_mixtures(writer: Writer, mixtures: Mixtures) -> None:
    linear = mixtures.scaled_means
    constants = mixtures.log_peaks - 0.5 * (linear * mixtures.means).sum(1)
    writer.token("<DIMENSION>")
    writer.integer(mixtures.dim)
    writer.token("<NUMPDFS>")
    writer.integer(mixtures.num_pdfs)
    for own in map(slice, mixtures.offsets[:-1], mixtures.offsets[1:]):
        writer.token("<DiagGMM>", "<GCONSTS>")
        writer.vector(constants[own])
        writer.token("<WEIGHTS>")
        writer.vector(mixtures.weights[own])
        writer.token("<MEANS_INVVARS>")
        writer.matrix(linear[own])
        writer.token("<INV_VARS>")
        writer.matrix(mixtures.precisions[own])
        writer.token("</DiagGMM>")
