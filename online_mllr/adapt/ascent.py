"""The iteration behind exact fMLLR for full covariances (Povey and Saon 2006, section 5).

The diagonal update, given the true gradient, proposes a step, which is halved until the objective rises. Two
things make that converge in a few iterations: each direction is conjugate to the last, and its first length
comes from the curvature along it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from online_mllr._arrays import Floats

_MOST_ITERATIONS = 100
_MOST_HALVINGS = 20


@dataclass(frozen=True)
class Objective:
    """A concave quadratic in the rows w (W, D) of a transform, plus `frames` times log |det A|."""

    bend: Callable[[Floats], Floats]  # how much the quadratic's gradient falls along a direction
    propose: Callable[[Floats, Floats], Floats]  # the diagonal update's step, from w and that gradient
    frames: float


def ascend(objective: Objective, point: Floats, slope: Floats, least_gain: float) -> Floats:
    """The maximum, from a `point` at which the quadratic's gradient is `slope`."""
    best = point
    for better, gain in iterations(objective, point, slope):
        best = better
        if gain < least_gain:
            break
    return best


def iterations(objective: Objective, point: Floats, slope: Floats) -> Iterator[tuple[Floats, float]]:
    """Ever better points, each with its gain over the one before."""
    frames, last = objective.frames, None
    for _ in range(_MOST_ITERATIONS):
        gradient, inverse = slope.copy(), np.linalg.inv(point[:-1])
        gradient[:-1] += frames * inverse.T
        direction = step = objective.propose(point, slope)
        if last is not None:
            conjugate = step + np.vdot(step, gradient - last[0]) / last[1] * last[2]
            direction = conjugate if np.vdot(conjugate, gradient) > 0 else step
        bent = objective.bend(direction)
        curvature = float(np.vdot(direction, bent))
        turn = inverse @ direction[:-1]
        rise = partial(_rise, float(np.vdot(direction, slope)), curvature, frames, turn)
        curvature += frames * float(np.vdot(turn, turn.T))
        length = float(np.vdot(direction, gradient)) / curvature if curvature > 0 else 1.0
        gain, length = max((rise(each), each) for each in (1.0, length))
        for _ in range(_MOST_HALVINGS):
            if gain > 0:
                break
            gain = rise(length := length / 2)
        else:
            return
        point, slope = point + length * direction, slope - length * bent
        last = (gradient, promise, direction) if (promise := np.vdot(step, gradient)) > 0 else None
        yield point, gain


def _rise(slope: float, curvature: float, frames: float, turn: Floats, length: float) -> float:
    """What the objective gains by a step of some `length`, where a whole one multiplies A by I + `turn`."""
    volume = np.linalg.slogdet(np.eye(len(turn)) + length * turn)[1]
    return float(length * (slope - 0.5 * length * curvature) + frames * volume)
