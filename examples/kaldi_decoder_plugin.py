"""Keep Kaldi's decoder, and let an Adapter move the model toward the speaker after each utterance.

    pip install kaldi-decoder
    python examples/kaldi_decoder_plugin.py exp/tri1 ark:one_speaker.ark

The features are one speaker's, either raw cepstra or ready for the model. The words go to stdout.
"""

import sys
from pathlib import Path

import kaldifst  # before kaldi_decoder, which needs its types

# isort: split
import kaldi_decoder
import kaldiio
import numpy as np

import online_mllr

ACOUSTIC_SCALE = 0.06


def search(decoder, scores):
    """The best path's transition ids and word ids, for scores (T, transition ids from 1)."""
    scores = np.ascontiguousarray(ACOUSTIC_SCALE * scores)
    decoder.decode(kaldi_decoder.DecodableCtc(scores))
    _, alignment, words, _ = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return alignment, words


def recognise(directory, utterances, **options):
    """Yields the key and the words of each (key, frames). `options` are the Adapter's."""
    model = online_mllr.load_model(directory)
    adapter = online_mllr.Adapter(model, **options)
    graph = kaldifst.StdFst.read(str(Path(directory, "graph", "HCLG.fst")))
    decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=10, max_active=1500))
    pdfs = model.acoustic.transitions.pdfs[1:]
    for key, frames in utterances:
        scores = adapter.model.log_likelihoods(adapter.features(frames))
        alignment, words = search(decoder, scores[:, pdfs])
        if words:
            adapter.update(frames, alignment)
        yield key, [model.words[word] for word in words]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for key, words in recognise(sys.argv[1], kaldiio.ReadHelper(sys.argv[2])):
        print(key, *words, flush=True)
