"""The ways to rewire leads, and how much smoother each would make the maps, all in closed form.

``maps`` is ``(n, k)``, whitened, and ``precision`` is ``(n, n)``. The roughness is ``trace(maps.T precision maps)``.
"""

from dataclasses import dataclass

import numpy as np

from torsomap_core.arrays import Floats

_LONGEST_RUN = 32  # channels on one connector
_LONGEST_STRIP = 16
LEAST_GAIN_ERROR = 1.55  # a misplaced electrode over the heart can pass for a gain that is 40 % off
_HINT = 15.0  # roughness that some pair of a swapped or reversed run removes by itself


@dataclass(frozen=True)
class Move:
    """Exchange each of ``pairs`` of rows; or multiply ``row`` by ``factor``; or, with neither, leave ``row`` out."""

    pairs: tuple[tuple[int, int], ...] = ()
    row: int = -1
    factor: float | None = None

    @property
    def rows(self) -> list[int]:
        return [row for pair in self.pairs for row in pair] or [self.row]


def single_moves(maps: Floats, precision: Floats) -> list[Move]:
    """The best lead to leave out, the best to invert, and the best to scale."""
    own = np.diag(precision)
    residuals = precision @ maps / own[:, None]
    expected = maps - residuals
    misfits = own * np.sum(residuals**2, axis=1)
    inverted = own * np.sum((maps + expected) ** 2, axis=1)
    gains = np.sum(maps * expected, axis=1) / np.maximum(np.sum(expected**2, axis=1), 1e-12)
    sizes = np.maximum(np.abs(gains), 1e-3)
    factors = np.sign(gains) / sizes
    scaled = own * np.sum((factors[:, None] * maps - expected) ** 2, axis=1)
    scaled[np.maximum(sizes, 1 / sizes) < LEAST_GAIN_ERROR] = np.inf
    moves = [Move(row=int(misfits.argmax())), Move(row=int((misfits - inverted).argmax()), factor=-1.0)]
    if np.isfinite(scaled[row := int((misfits - scaled).argmax())]):
        moves.append(Move(row=row, factor=float(factors[row])))
    return moves


def exchanges(maps: Floats, precision: Floats) -> list[Move]:
    """The best pair to swap, the best two runs of channels to swap, and the best run to turn end over end."""
    n = len(maps)
    products, pulls = maps @ maps.T, precision @ maps @ maps.T
    # changes[a, b] is what swapping a with b adds to the roughness.
    changes = _across(precision, 0) * _across(products, 0) - 2 * _across(pulls, 0)
    first, second = np.unravel_index(changes.argmin(), changes.shape)
    moves = [Move(((int(first), int(second)),))]
    if changes[first, second] > -_HINT:
        return moves

    # A run's change is its pairs' changes plus their interactions; each length follows from the two before it.
    shorter, shortest = changes, np.zeros((n + 1, n + 1))
    best_change, best = 0.0, None
    for length in range(2, min(_LONGEST_RUN, n // 2) + 1):
        between = 2 * _across(precision, length - 1) * _across(products, length - 1)
        shorter, shortest = shorter[:-1, :-1] + shorter[1:, 1:] - shortest[1:-1, 1:-1] + between, shorter
        apart = np.triu(shorter, length)
        first, second = np.unravel_index(apart.argmin(), apart.shape)
        if apart[first, second] < best_change:
            best_change = apart[first, second]
            best = Move(tuple((int(first + step), int(second + step)) for step in range(length)))
    return [*moves, *filter(None, [best, _best_reversal(maps, precision)])]


def _across(matrix: Floats, lag: int) -> Floats:
    """``[a, b]`` is ``(e[a] - e[b]) @ matrix @ (e[a + lag] - e[b + lag])``, for unit vectors ``e``."""
    shifted = matrix[: len(matrix) - lag, lag:]
    diagonal = np.diag(shifted)
    return np.asarray(diagonal[:, None] + diagonal - shifted - shifted.T)


def _best_reversal(maps: Floats, precision: Floats) -> Move | None:
    pulls = precision @ maps
    best_change, best = 0.0, None
    for length in range(4, min(_LONGEST_STRIP, len(maps) // 2) + 1):
        runs = np.arange(len(maps) - length + 1)[:, None] + np.arange(length)
        steps = maps[runs[:, ::-1]] - maps[runs]
        changes = np.sum(steps * (2 * pulls[runs] + precision[runs[:, :, None], runs[:, None]] @ steps), axis=(1, 2))
        if changes.min() < best_change:
            best_change, run = changes.min(), runs[changes.argmin()].tolist()
            best = Move(tuple((run[step], run[-1 - step]) for step in range(length // 2)))
    return best
