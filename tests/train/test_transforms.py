from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from online_mllr import load_model
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.parallel.local import LocalExecutor
from online_mllr.train import transforms
from online_mllr.train.corpus import Corpus, Example


@pytest.fixture
def drawn(trained):
    """A model of one Gaussian for each pdf, an alignment without silence, and frames drawn along it."""
    model, random = load_model(trained / "stages/mono").acoustic, np.random.default_rng(0)
    size = model.mixtures.num_pdfs
    means, variances = random.normal(0, 2, (size, 3)), np.exp(random.normal(size=(size, 3)))
    model = replace(model, mixtures=Mixtures(np.arange(size + 1), np.ones(size), means, variances))
    ids = random.choice(1 + np.flatnonzero(~model.silent_pdfs[model.transitions.pdfs[1:]]), 20_000)
    pdfs = model.transitions.pdfs[ids]
    return model, ids, random.normal(means[pdfs], np.sqrt(variances[pdfs]))


def corpus_of(ids, **speakers):
    examples = [Example(name, name, (), x.astype("f4"), alignment=ids) for name, x in speakers.items()]
    return Corpus(examples, LocalExecutor())


MIX = np.array([[1, 0.3, 0], [-0.2, 1, 0.25], [0.1, 0.3, 0.9]])


def test_lda_solves_the_generalised_eigenproblem(drawn):
    model, ids, frames = drawn
    frames, pdfs = frames @ MIX.T, model.transitions.pdfs[ids]
    centres = np.array([frames[pdfs == pdf].mean(0) for pdf in np.unique(pdfs)])[
        np.unique(pdfs, return_inverse=True)[1]
    ]
    vectors = scipy.linalg.eigh(np.cov(centres.T), np.cov((frames - centres).T))[1].T[::-1]
    lda = transforms.estimate_lda(corpus_of(ids, a=frames), model, 2)
    np.testing.assert_allclose(lda * np.sign(lda[:, :1]), (vectors * np.sign(vectors[:, :1]))[:2], atol=1e-3)


def test_mllt_undoes_a_planted_mixing(drawn):
    model, ids, frames = drawn
    mixed = replace(model, mixtures=model.mixtures.with_means(model.mixtures.means @ MIX.T))
    found = transforms.estimate_mllt(corpus_of(ids, a=frames @ MIX.T), mixed)
    np.testing.assert_allclose(found @ MIX, np.eye(3), atol=0.03)


def test_each_speaker_gets_their_own_transform(drawn):
    model, ids, frames = drawn
    corpus = corpus_of(ids, a=frames, b=frames @ MIX.T + 1)
    transforms.fit_speakers(corpus, model)
    for example in corpus.examples:
        assert np.abs(example.transformed() - frames).mean() < 0.05
