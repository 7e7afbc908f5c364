"""The recipe's models: a speaker-adaptive one with LDA and MLLT, as in the paper, and four made from it."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property

from online_mllr.formats.kaldi.model_folder import write_model_folder
from online_mllr.formats.lexicon import read_lexicon
from online_mllr.frontend.mfcc import MfccOptions
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.models.model import load_without_graph
from online_mllr.models.vocabulary import arpa_graph, graph_compiler
from online_mllr.parallel.local import LocalExecutor
from online_mllr.train import stages
from online_mllr.train.corpus import pronounceable
from online_mllr.train.reading import open_directories, read_all
from online_mllr.train.trainer import TrainOptions, read_start, train
from recipes.comparison import features_of

CEPSTRA = MfccOptions(use_energy=False, dither=0)
BASE = TrainOptions("sat", gaussians=2500, pdfs=500)
# Each model's parent, its stage of the trainer, the passes of that, and its smoothing or its means' length.
DERIVED = {
    "full": ("diagonal", stages.full_covariances, 2, 100.0),
    "unsmoothed": ("diagonal", stages.full_covariances, 2, 0.0),
    "xmllr1": ("full", stages.long_means, 1, 80),
    "xmllr2": ("full", stages.long_means, 2, 80),
}


class Models:
    """Trains each into a folder of `work` when it is first wanted. They share one alignment and one graph."""

    def __init__(self, corpus, work):
        self.corpus, self.work, self.lexicon = corpus, work, read_lexicon(corpus / "lexicon.txt")

    def load(self, name):
        return replace(load_without_graph(self.folder(name)), graph=self.graph.graph, words=self.graph.words)

    def folder(self, name):
        folder = self.work / name
        if (folder / "final.mdl").exists():
            return folder
        if name == "diagonal":
            train(self.speech, self.lexicon, CEPSTRA, folder, BASE)
        else:
            parent, stage, passes, setting = DERIVED[name]
            made = stage(
                self, stages.Plan(name, 0, 0, passes, (), 0), read_start(self.folder(parent)), setting
            )
            write_model_folder(folder, made.acoustic, made.frontend, self.lexicon, made.occupancies)
        return folder

    def progress(self, *_):
        """This and the next are all that those stages ask of a `Job`."""
        return nullcontext(lambda: None)

    def normalised_corpus(self, *_):
        return self.aligned

    @cached_property
    def aligned(self):
        base, speech = read_start(self.folder("diagonal")), pronounceable(self.speech, self.lexicon)
        job = stages.Job(speech, self.lexicon, base.frontend, BASE.cmvn, (), LocalExecutor(), self.progress)
        return job.normalised_corpus(base, stages.Plan("all", 0, 0, 0, (), 10**12))

    @cached_property
    def speech(self):
        return read_all(open_directories([features_of(self.corpus, "train")]), FrontEnd(CEPSTRA))

    @cached_property
    def graph(self):
        compiler = graph_compiler(load_without_graph(self.folder("diagonal")))
        return arpa_graph(compiler, self.corpus / "bigram.arpa")
