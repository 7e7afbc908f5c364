from recipes.covariance.cost import UPDATES, update_ratios
from tests.toy import draw, toy_model


def test_each_update_has_a_ratio_even_for_a_diagonal_model():
    model = toy_model()
    mixtures = model.acoustic.mixtures
    drawn = [draw(mixtures, 1000, seed) for seed in range(2)]
    ratios = update_ratios(model, [(features, who.mapped(mixtures.pdfs)) for features, who in drawn])
    assert ratios.keys() == UPDATES.keys()
    assert all(0 < ratio < float("inf") for ratio in ratios.values())
