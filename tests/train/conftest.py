import pytest

from online_mllr.train.trainer import TrainOptions, train
from tests.train.support import CEPSTRA, LEXICON, speech


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """The folder of a model that went through every stage."""
    folder = tmp_path_factory.mktemp("trained")
    train(speech()[0], LEXICON, CEPSTRA, folder, TrainOptions("sat", 80, 30))
    return folder
