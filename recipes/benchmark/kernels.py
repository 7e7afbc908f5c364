"""The search, the scoring and the update, each beside its yardstick."""

from itertools import cycle, islice

import kaldi_decoder
import kaldifst
import numpy as np

from online_mllr import Adapter, Recognizer
from recipes.commands import SEARCH, Stopwatch
from recipes.corpus import Corpus
from recipes.covariance.cost import update_ratios
from recipes.frames import session


def search(work):
    """The two decoders take turns on the same scores. Returns the times, and our alignments.

    Each speaker's updates are timed straight after, since a shared machine's speed drifts.
    """
    model, options, watch = work.model, work.model.settings(SEARCH).search, Stopwatch()
    scorer, pdfs = model.acoustic.mixtures.scorer, model.acoustic.transitions.pdfs[1:]
    graph = kaldifst.StdFst.read(str(model.graph_folder / "HCLG.fst"))
    kaldi = kaldi_decoder.FasterDecoder(
        graph, kaldi_decoder.FasterDecoderOptions(beam=options.beam, max_active=options.max_active)
    )
    ours, alignments, square = model.search.decoder(options), [], np.ones((512, 512), np.float32)
    ours.advance(scorer, first := work.utterances[0])  # loading the kernels is not their cost
    scorer.log_likelihoods(first), _teach(Adapter(model), [(first, ours.best_path().alignment)] * 2)
    for own in work.speakers:
        for features in own:
            with watch("matrix product"):
                square @ square
            with watch("all scores"):
                scores = scorer.log_likelihoods(features)
            decodable = kaldi_decoder.DecodableCtc(scores.take(pdfs, 1) * np.float32(options.acoustic_scale))
            with watch("kaldi"):
                kaldi.decode(decodable)
                kaldi.get_best_path()
            with watch("search"):
                ours.reset()
                ours.advance_scored(scores)
                alignments.append(ours.best_path().alignment)
            with watch("search and needed scores"):
                ours.reset()
                ours.advance(scorer, features)
                ours.best_path()
        adapter = Adapter(model)
        with watch("updates"):
            _teach(adapter, zip(own, alignments[-len(own) :], strict=True))
    rate = 2 * 512**3 * len(alignments) / watch["matrix product"]
    operations = 2 * model.acoustic.mixtures.num_gaussians * (2 * model.dim + 1) * sum(map(len, alignments))
    watch["scores at the matrix rate"] = operations / rate
    return watch, alignments


def ageing(work, alignments, hours=3):
    """The cost of updates after `hours` of speech, over that of the same ones for new speakers, taking turns."""
    lessons, watch = list(zip(work.utterances, alignments, strict=True)), Stopwatch()
    veteran, everything = Adapter(work.model), [np.concatenate(part) for part in zip(*lessons, strict=True)]
    pieces = cycle(zip(*(np.array_split(part, len(part) // 10000 + 1) for part in everything), strict=True))
    while veteran.profile.frames * work.model.frame_seconds < 3600 * hours:
        veteran.update(*next(pieces))
    remaining = iter(lessons)
    for own in work.speakers:
        some = list(islice(remaining, len(own)))
        for name, adapter in (("new", Adapter(work.model)), ("old", veteran)):
            with watch(name):
                _teach(adapter, some)
    return watch["old"] / watch["new"]


def _teach(adapter, lessons):
    """An update includes laying out the new model for scoring."""
    for features, alignment in lessons:
        adapter.update(features, alignment)
        _ = adapter.model.mixtures.scorer


def covariance(work):
    """On the first speaker, whose frames lend the model their correlations."""
    listening = session(work.model, adapt="none", **SEARCH)
    lessons = [(features, listening.end(features).pdfs) for features in work.speakers[0]]
    return [
        (name, *update_ratios(work.model, lessons, incremental).values())
        for name, incremental in (("once for a speaker", False), ("after each utterance", True))
    ]


def streaming(model, folder):
    """The cost of 100 ms chunks, each with its partial result, over that of a minute or so in one piece."""
    audio = [each.load() for each in Corpus(folder, prefer_audio=True).utterances[:20]]
    sound, rate = np.concatenate([each.read() for each in audio]), audio[0].rate
    watch = Stopwatch()
    for name, size in (("loading", 5 * rate), ("chunks", rate // 10), ("whole", len(sound))):
        with watch(name):
            recognizer = Recognizer(model, rate, **SEARCH)
            for start in range(0, len(sound), size):
                recognizer.accept(sound[start : start + size])
                _ = recognizer.partial
            recognizer.finish()
    return watch["chunks"] / watch["whole"]
