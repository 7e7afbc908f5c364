"""The estimator that suits a model's Gaussians."""

from functools import lru_cache

from online_mllr.acoustic.full import FullMixtures
from online_mllr.acoustic.hmms import AcousticModel
from online_mllr.acoustic.mixtures import Mixtures
from online_mllr.acoustic.tied import TiedMixtures
from online_mllr.adapt.codebooks import TiedEstimator
from online_mllr.adapt.estimator import Estimator
from online_mllr.adapt.exact import full_estimator
from online_mllr.adapt.options import AdaptOptions
from online_mllr.trees.splitting import acoustic_tree
from online_mllr.trees.tree import RegressionTree, check_tree


@lru_cache(maxsize=4)
def estimator_for(
    acoustic: AcousticModel, tree: RegressionTree | None, options: AdaptOptions, copies: int = 1
) -> Estimator:
    """Speakers share one, since its priors take a while to work out. With no `tree`, it builds the acoustic one."""
    mixtures = adapted_mixtures(acoustic, options)
    if tree is None:
        tree = _default_tree(acoustic, options.leaves)
    check_tree(tree, mixtures.num_gaussians, mixtures.dim)
    if isinstance(mixtures, FullMixtures):
        return full_estimator(mixtures, acoustic.silent_gaussians, tree, options, copies)
    # Features that stand far from zero, for their spread, would lose that spread in single precision.
    centred = bool((abs(mixtures.means.mean(0)) < 20 * mixtures.means.std(0)).all())
    kind = TiedEstimator if isinstance(mixtures, TiedMixtures) else Estimator
    return kind(mixtures, acoustic.silent_gaussians, tree, options, copies, centred)


def adapted_mixtures(acoustic: AcousticModel, options: AdaptOptions) -> Mixtures:
    """Those that adaptation starts from: a speaker-adaptive model's own need a feature transform."""
    twin = acoustic.speaker_independent
    return acoustic.mixtures if twin is None or "feature" in options.parts else twin


@lru_cache(maxsize=4)
def _default_tree(acoustic: AcousticModel, leaves: int) -> RegressionTree:
    return acoustic_tree(acoustic.mixtures, acoustic.silent_gaussians, leaves)
