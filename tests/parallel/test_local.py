import threading

import pytest

from online_mllr.errors import InputError, OptionError
from online_mllr.formats.policy import get_policy
from online_mllr.parallel.local import LocalExecutor
from online_mllr.parallel.sharding import Shard
from tests.formats.forms import policy


def test_results_keep_their_order_when_the_first_item_ends_last():
    def work(second_done, item):
        if item == 0:
            assert second_done.wait(60)
        yield from (item, item)
        second_done.set()

    assert list(LocalExecutor(2).run(work, threading.Event(), range(3))) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("jobs", [1, 3])
def test_items_are_taken_as_they_are_needed(jobs):
    items = iter(range(1000))
    assert next(LocalExecutor(jobs).run(lambda _, item: [item], None, items)) == 0
    assert next(items) <= 4 * jobs


@pytest.mark.parametrize("jobs", [1, 3])
def test_an_error_comes_after_the_results_before_it(jobs):
    def work(_, item):
        if item == 2:
            raise InputError("two")
        yield item

    results = LocalExecutor(jobs).run(work, None, range(5))
    assert [next(results), next(results)] == [0, 1]
    with pytest.raises(InputError, match="two"):
        next(results)


def test_threads_follow_the_callers_policy():
    with policy(commands=False):
        assert list(LocalExecutor(2).run(lambda *_: [get_policy().commands], None, range(2))) == [
            False,
            False,
        ]


@pytest.mark.parametrize("parts", [1, 2, 3, 7, 9])
def test_shards_are_even_runs_that_cover_the_speakers(parts):
    speakers = list("abcdefg")
    shards = [sorted(Shard(number + 1, parts).own(speakers)) for number in range(parts)]
    assert [name for shard in shards for name in shard] == speakers
    assert max(map(len, shards)) - min(map(len, shards)) <= 1


@pytest.mark.parametrize("text", ["0/2", "3/2", "1", "a/b", "-1/2", ""])
def test_a_bad_shard_is_explained(text):
    with pytest.raises(OptionError, match="give K/N"):
        Shard.parse(text)
