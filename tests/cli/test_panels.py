import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.adapt.transforms import Transforms
from online_mllr.cli.panels import adaptation_lines, level_line, words_line
from online_mllr.trees.tree import RegressionTree


def test_nodes_stand_above_their_children():
    tree = RegressionTree(np.array([-1, 0, 0, 2, 2]), np.array([1, 3, 4]))
    transforms = Transforms(
        tree,
        np.array([2100.0, 0, 2100, 2080, 20]),
        np.array([0, 0, 2, 3, 2]),
        np.eye(2, 3),
        np.ones((5, 2, 3)),
    )
    lines = [line.plain for line in adaptation_lines(transforms, 32, 24)]
    assert lines[0] == "in use  fMLLR + 3 mean transforms"
    assert lines[2:] == [
        "████████████ *2100 █████████████",
        "·········· ███████ *2100 ███████",
        "           █ *2080 ██ ▂▂▂ 20 ▂▂▂",
    ]


@given(st.lists(st.integers(0, 1000), max_size=200), st.integers(1, 200), st.integers(-2, 30))
def test_any_tree_fits_any_terminal(choices, width, height):
    parents = np.array([-1, *(choice % node for node, choice in enumerate(choices, 1))])
    tree = RegressionTree(parents, np.setdiff1d(np.arange(len(parents)), parents))
    frames = tree.sum_leaves(np.arange(len(tree.leaves)) * 777.0)
    lines = adaptation_lines(Transforms(tree, frames, np.arange(len(parents))), width, height)
    assert len(lines) <= max(height, 0)
    assert all(line.cell_len <= width for line in lines[2:])


def test_the_latest_words_stay_in_sight_and_stay_text():
    assert words_line("hearing", "one two three [b]four", 20).plain == "hearing …ree [b]four"
    assert words_line("hearing", "一二三四五六七八", 20).plain == "hearing …四五六七八"
    assert words_line("hearing", "\x1b[2J", 20).plain == r"hearing \x1b[2J"


def test_the_level_is_in_decibels():
    assert level_line(0.1, 23).plain == "level   ████·· -20 dB"
    assert level_line(0, 23).plain == "level   ······ silent"
    assert level_line(1, 23).plain == "level   ██████ too loud"
