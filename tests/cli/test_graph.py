import kaldi_decoder
import kaldifst
import kaldiio
import numpy as np
import pytest

from online_mllr import load_model
from online_mllr.cli.main import run
from online_mllr.formats.text import read_transcripts


def kaldis_words(fst, scores):
    decoder = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(beam=16))
    decoder.decode(kaldi_decoder.DecodableCtc(scores))
    return kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]


def test_kaldi_decodes_with_our_graph_as_with_its_own(shared, kaldi, tmp_path):
    data, theirs = shared / "data/speechocean", kaldi / "tri1/graph"
    sources = [f"--lexicon={data / 'lexicon.txt'}", f"--lm={data / 'bigram.arpa'}"]
    assert run(["graph", f"--model={kaldi / 'tri1'}", *sources, f"--output={tmp_path}"]) == 0
    model = load_model(kaldi / "tri1", tmp_path)
    assert len(model.search.graph.arcs) < 1.5 * 224_682
    for name in ("silence.csl", "optional_silence.txt", "word_boundary.int", "align_lexicon.txt"):
        ours, expected = (set((top / "phones" / name).read_text().splitlines()) for top in (tmp_path, theirs))
        assert ours == expected - {"<UNK> <UNK> SPN_S"}

    fst = kaldifst.StdFst.read(str(tmp_path / "HCLG.fst"))
    decoded = read_transcripts(kaldi / "speaker/decoded.txt")
    utterances = kaldiio.load_ark(str(kaldi / "speaker/feats.ark"))
    for key, features in sorted(utterances, key=lambda entry: len(entry[1]))[:2]:  # so wide a beam is slow
        scores = 0.06 * model.acoustic.mixtures.scorer.log_likelihoods(features)
        words = kaldis_words(fst, np.ascontiguousarray(scores[:, model.acoustic.transitions.pdfs[1:]]))
        assert [model.words[word] for word in words] == decoded[key]


def test_words_and_phrases_combine(kaldi, tmp_path, capsys):
    (tmp_path / "phrases").write_text("# commands\nGo home\n", "utf-16")
    sources = ["--words=yes, no", f"--phrases={tmp_path / 'phrases'}"]
    assert run(["graph", f"--model={kaldi / 'tri1'}", *sources, f"--output={tmp_path / 'out'}"]) == 0
    assert (tmp_path / "out/words.txt").read_text() == "<eps> 0\nGo 1\nhome 2\nno 3\nyes 4\n"
    assert "4 words" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ([], "either --lm"),
        (["--words=yes", "--lm=lm.arpa"], "either --lm"),
        (["--words="], "vocabulary is empty"),
        (["--words=yes qqq zzzq"], "for qqq, zzzq."),
        (["--lm=missing.arpa"], "missing.arpa: cannot be read"),
    ],
)
def test_nothing_is_written_after_a_mistake(kaldi, tmp_path, capsys, sources, message):
    assert run(["graph", f"--model={kaldi / 'tri1'}", *sources, f"--output={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
