"""The search, the scoring and the update, each beside its yardstick."""

from itertools import cycle, islice

import kaldi_decoder
import kaldifst
import numpy as np

from online_mllr import Adapter, Recognizer
from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.formats.inputs import open_inputs
from online_mllr.search.viterbi import Decoder
from recipes.benchmark.workload import Stopwatch
from recipes.comparison import SEARCH
from recipes.covariance.cost import update_ratios


def search(work):
    """The two decoders take turns on the same scores. Returns the times, and our alignments."""
    model, options, watch = work.model, work.search, Stopwatch()
    scorer, pdfs = model.acoustic.mixtures.scorer, model.acoustic.transitions.pdfs[1:]
    graph = kaldifst.StdFst.read(str(model.graph_folder / "HCLG.fst"))
    kaldi = kaldi_decoder.FasterDecoder(
        graph, kaldi_decoder.FasterDecoderOptions(beam=options.beam, max_active=options.max_active)
    )
    ours, alignments, square = Decoder(model.network, options), [], np.ones((512, 512), np.float32)
    ours.advance(scorer, work.utterances[0])
    scorer.log_likelihoods(work.utterances[0]), ours.best_path()  # loading the kernels is not their cost
    for features in work.utterances:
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
    rate = 2 * 512**3 * len(alignments) / watch["matrix product"]
    operations = 2 * model.acoustic.mixtures.num_gaussians * (2 * model.dim + 1) * sum(map(len, alignments))
    watch["scores at the matrix rate"] = operations / rate
    return watch, alignments


def update(work, alignments, hours=3):
    """CPU seconds for an update, the new model's scorer included: of new speakers, and of one after `hours`."""
    lessons, watch = list(zip(work.utterances, alignments, strict=True)), Stopwatch()

    def teach(name, adapter, some):
        for features, alignment in some:
            with watch(name):
                adapter.update(features, alignment)
                _ = adapter.model.mixtures.scorer

    teach("loading", Adapter(work.model), lessons[:2])
    remaining = iter(lessons)
    for own in work.speakers:
        teach("new", Adapter(work.model), islice(remaining, len(own)))
    veteran, everything = Adapter(work.model), [np.concatenate(part) for part in zip(*lessons, strict=True)]
    pieces = cycle(zip(*(np.array_split(part, len(part) // 10000 + 1) for part in everything), strict=True))
    while veteran.profile.frames * work.model.frame_seconds < 3600 * hours:
        veteran.update(*next(pieces))
    teach("old", veteran, sample := lessons[:: max(1, len(lessons) // 200)])
    return watch["new"] / len(lessons), watch["old"] / len(sample)


def covariance(work):
    """On the first speaker, whose frames lend the model their correlations."""
    acoustic, decoder, lessons = work.model.acoustic, Decoder(work.model.network, work.search), []
    for features in work.speakers[0]:
        decoder.reset()
        decoder.advance(acoustic.mixtures.scorer, features)
        lessons.append(
            (features, Posteriors.of_alignment(acoustic.transitions.pdfs[decoder.best_path().alignment]))
        )
    return [
        (name, *update_ratios(work.model, lessons, incremental).values())
        for name, incremental in (("once for a speaker", False), ("after each utterance", True))
    ]


def streaming(model, folder):
    """The cost of 100 ms chunks, each with its partial result, over that of a minute or so in one piece."""
    audio = [each.load() for each in islice(open_inputs([str(folder)], prefer_audio=True), 20)]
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
