"""The static search's losing moves. Its trail has most of them already; this ties each to the step that won."""

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.scoring import Scoring
from online_mllr.kernels.jit import kernel
from online_mllr.search import beam
from online_mllr.search.beam import EMPTY, PLACE, Limits, Workspace

_u = np.uint64


@kernel
def advance(
    states: np.ndarray,
    hops: np.ndarray,
    work: Workspace,
    trail: np.ndarray,
    scoring: Scoring,
    table: Floats,
    limits: Limits,
    progress: tuple[int, int, int, int],
    marks: np.ndarray,
) -> tuple[int, int, int, int]:
    """As `beam.advance`, and fills the `marks` of the new steps. An eighth of the trail is left for losers."""
    frame, stop, live, length = progress
    removed, room = 0, trail[: len(trail) - len(trail) // 8]
    while frame < stop and live:
        moved, live, grown, lowest = beam.advance(
            states, hops, work, room, scoring, table, limits, (frame, frame + 1, live, length)
        )
        if moved == frame:
            break
        frame, removed = moved, removed + lowest
        length = mark(states, hops, work, trail, marks, live, length, grown)
    return frame, live, length, removed


@kernel
def mark(
    states: np.ndarray,
    hops: np.ndarray,
    work: Workspace,
    trail: np.ndarray,
    marks: np.ndarray,
    count: int,
    first: int,
    length: int,
) -> int:
    """Mark a frame's steps, from `first`, and add the epsilon arcs that lost. Returns the trail's new length."""
    tokens, live, moves = work.tokens, work.live, work.moves
    leaving = 0
    for i in range(count):
        token, state = live[i]["token"], live[i]["state"]
        tokens[state], own = token, marks[_u(token & PLACE)]
        own["cost"], own["rival"] = token >> 32, 0
        work.reached[_u(leaving)] = state
        leaving += states[state]["epsilons"] < states[state]["end"]
    for place in range(first, length):
        step = trail[_u(place)]
        if step["previous"] >= first or not first:  # the arcs that emit are over
            break
        winner = tokens[hops[step["arc"]]["target"]] & PLACE
        own, rival = marks[_u(place)], marks[_u(winner)]["rival"]
        own["cost"], own["rival"] = moves[_u(place - first)]["token"] >> 32, rival
        marks[_u(winner)]["rival"] = rival if winner == place else place
    for state in work.reached[:leaving]:
        token = tokens[state]
        for arc in range(states[state]["epsilons"], states[state]["end"]):
            winner = tokens[hops[arc]["target"]] & PLACE
            if 0 < winner < PLACE and trail[_u(winner)]["arc"] != arc and length < len(trail):
                step, own = trail[_u(length)], marks[_u(length)]
                step["arc"], step["previous"] = arc, token & PLACE
                own["cost"] = max((token >> 32) + hops[arc]["cost"], marks[_u(winner)]["cost"])
                own["rival"] = marks[_u(winner)]["rival"]
                marks[_u(winner)]["rival"] = length
                length += 1
    for i in range(count):
        tokens[live[i]["state"]] = EMPTY
    return length
