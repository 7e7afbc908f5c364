import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from online_mllr.acoustic.context import ContextTree, Split
from online_mllr.formats import cache

ARRAYS = {"a": np.arange(5, dtype=np.int16), "b": np.ones(2, [("x", "f4"), ("y", "u8")])}
KEY = cache.content_key("a key")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ONLINE_MLLR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_whole(arrays):
    return arrays.keys() == ARRAYS.keys() and all(
        np.array_equal(arrays[name], ARRAYS[name]) for name in ARRAYS
    )


def test_a_key_follows_content_and_nothing_else(tmp_path):
    for name, content in {"one": "x", "same": "x", "other": "y"}.items():
        (tmp_path / name).write_text(content)
    trees = [ContextTree(1, 0, Split(0, frozenset(values), 0, 1)) for values in ([1, 9], [9, 1], [1])]
    trees[0].pdf((1,), 0)  # which it remembers
    for first, same, other in ([tmp_path / name for name in ("one", "same", "other")], trees):
        assert cache.content_key(first) == cache.content_key(same) != cache.content_key(other)
    assert cache.content_key([1], [2, 3]) != cache.content_key([1, 2], [3])


def test_no_damage_is_taken_for_an_entry(folder):
    assert cache.fetch(KEY) is None
    cache.keep(KEY, ARRAYS)
    assert is_whole(cache.fetch(KEY))
    path = folder / f"{KEY}.npz"
    content = path.read_bytes()
    for place in range(0, len(content), 7):
        for damaged in (
            content[:place],
            content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :],
        ):
            path.write_bytes(damaged)
            assert (arrays := cache.fetch(KEY)) is None or is_whole(arrays)


def test_runs_at_once_leave_one_whole_entry(folder):
    def run(_):
        cache.keep(KEY, ARRAYS)
        return cache.fetch(KEY)

    with ThreadPoolExecutor(8) as pool:
        assert all(map(is_whole, pool.map(run, range(32))))
    assert [path.stem for path in folder.iterdir()] == [KEY]


def test_the_entry_that_was_used_longest_ago_goes(folder, monkeypatch):
    keys = [cache.content_key(number) for number in range(3)]
    for age, key in enumerate(keys[:2]):
        cache.keep(key, ARRAYS)
        os.utime(folder / f"{key}.npz", (age, age))
    (folder / "mine.npz").write_bytes(bytes(1 << 16))
    monkeypatch.setattr(cache, "_MOST_BYTES", 2 * (folder / f"{keys[0]}.npz").stat().st_size)
    cache.fetch(keys[0])
    cache.keep(keys[2], ARRAYS)
    assert {path.stem for path in folder.iterdir()} == {keys[0], keys[2], "mine"}


def test_a_folder_that_cannot_be_written_costs_only_a_warning(folder, caplog):
    folder.write_text("a file is in the way")
    cache.keep(KEY, ARRAYS)
    assert "ONLINE_MLLR_CACHE" in caplog.text
    assert cache.fetch(KEY) is None
