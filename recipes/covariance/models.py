"""The recipe's models: a speaker-adaptive one with LDA and MLLT, as in the paper, and three made from it."""

from online_mllr import load_model
from recipes.commands import run
from recipes.corpus import features_of
from recipes.kept import kept

# Each model's parent, and what `train` is told.
MODELS = {
    "diagonal": (None, {"last_stage": "sat", "gaussians": 2500, "pdfs": 500}),
    "full": ("diagonal", {"full_covariance": True}),
    "unsmoothed": ("diagonal", {"full_covariance": True, "smoothing": 0}),
    "xmllr": ("full", {"xmllr": 80}),
}


class Models:
    """Trains each when it is first wanted. They share one graph."""

    def __init__(self, corpus, work):
        self.speech, self.lexicon = features_of(corpus, "train"), corpus / "lexicon.txt"
        self.bigram = corpus / "bigram.arpa"
        self.work = kept(work, self.speech, self.lexicon, self.bigram)

    def load(self, name):
        if not (graph := self.work / "graph").exists():
            run("graph", model=self.folder("diagonal"), lm=self.bigram, output=graph.with_name("draft"))
            graph.with_name("draft").rename(graph)
        return load_model(self.folder(name), graph)

    def folder(self, name):
        if not ((folder := self.work / name) / "final.mdl").exists():
            parent, options = MODELS[name]
            start = {"from": parent and self.folder(parent)}
            run("train", self.speech, lexicon=self.lexicon, output=folder, **start, **options)
        return folder
