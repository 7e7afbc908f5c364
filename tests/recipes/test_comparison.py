from online_mllr.batch import Batch, Outcome
from online_mllr.formats.inputs import open_inputs
from online_mllr.sharding import Shard
from recipes.classes.__main__ import iterative
from recipes.comparison import SETTINGS, UNADAPTED, Comparison, Condition


def test_conditions_that_share_a_first_pass_give_what_the_command_gives(shared, tri1, tmp_path):
    data, options = shared / "data" / "speechocean" / "dev_feats", {"classes": "threshold", "max_passes": 2}
    conditions = {
        iterative(2)[-1]: {"classes": "iterative", "max_passes": 3},
        Condition("t", "static", options): options,
    }
    test = Comparison(tri1, data, conditions, tmp_path, count=1)
    for condition, own in conditions.items():
        events = Batch(tri1, SETTINGS | own).run(open_inputs([str(data)]), shard=Shard(1, 62))
        assert test.words(condition) == {each.key: each.words for each in events if isinstance(each, Outcome)}
        assert test.words(condition) != test.words(UNADAPTED)
    assert Comparison(tri1, data, conditions, tmp_path, count=1, load=None).records == test.records
