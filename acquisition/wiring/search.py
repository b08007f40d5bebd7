"""The fewest changes of wiring that make a QRS's maps as smooth as a heart's."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from acquisition.wiring.moves import Move, exchanges, single_moves
from torsomap_core.arrays import Flags, Floats, Integers

# Evidence is the roughness that a change removes, in units where an ordinary lead has one for each component.
TRIED_EVIDENCE = 40.0  # enough to try a change, as other faults may still be hiding its worth
# With electrodes 6 mm from their stated places, sound leads gave up to 55 for a swap, 0 for an inversion, and
# 130 for a gain, or 55 against their neighbours' misfit.
_SWAP_EVIDENCE, _INVERSION_EVIDENCE, _LOCAL_EVIDENCE = 90.0, 40.0, 65.0
_STRAY_EVIDENCE = 200.0  # no repair vouches for it, so a lead that merely misfits needs much more
_PAIR_EVIDENCE = 15.0  # asked of each further pair in a run
_LEFT_OUT_WORTH, _SCALED_WORTH = 0.75, 0.95  # these two fit anything better, so they must win by a margin
_MOST_MOVES = 12
_FLOOR_UV = 2.0  # no measured map is smoother than this


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Position ``i`` takes row ``order[i]`` of ``recorded`` times ``factors[i]``, and counts if ``used[i]``.

    ``recorded`` is ``(n, k)`` maps in microvolts, ``whole`` is the precision over all positions, and
    ``precision`` that over those in use.
    """

    recorded: Floats
    whole: Floats
    precision: Floats
    order: Integers
    factors: Floats
    used: Flags

    @classmethod
    def as_recorded(cls, maps_uv: Floats, precision: Floats) -> "Arrangement":
        n = len(maps_uv)
        return cls(maps_uv, precision, precision, np.arange(n), np.ones(n), np.ones(n, bool))

    @cached_property
    def maps_uv(self) -> Floats:
        return np.asarray(self.recorded[self.order] * self.factors[:, None])

    @cached_property
    def residuals_uv(self) -> Floats:
        """``(n, k)``: each lead less what all the others say of it."""
        return np.asarray(self.precision @ self.maps_uv / np.diag(self.precision)[:, None])

    @cached_property
    def whitener(self) -> Floats:
        """``(k, k)``: mixes the maps so that the bulk of the leads have residuals of unit covariance."""
        own = np.diag(self.precision)[self.used]
        scores = self.residuals_uv[self.used] * np.sqrt(own)[:, None]
        n, k = scores.shape
        floor, weights = _FLOOR_UV**2 * np.median(own) * np.eye(k), np.ones(n)
        for _ in range(4):  # Student's t with four degrees of freedom, by reweighting
            scatter = (scores.T * weights) @ scores / weights.sum()
            scatter += floor + k / n * np.diag(np.diag(scatter))
            whitener = np.linalg.inv(np.linalg.cholesky(scatter)).T
            weights = (4 + k) / (4 + np.sum((scores @ whitener) ** 2, axis=1))
        return np.asarray(whitener)

    @cached_property
    def misfits(self) -> Floats:
        """``(n,)``: the evidence against each lead that is used."""
        return np.asarray(np.diag(self.precision) * np.sum((self.residuals_uv @ self.whitener) ** 2, axis=1))

    def departure_uv(self, row: int) -> Floats:
        """``(k,)``: a lead that is not used, less what the others say of it."""
        unused = np.flatnonzero(~self.used)
        pulls = self.whole[unused] @ self.maps_uv
        return np.asarray(np.linalg.solve(self.whole[np.ix_(unused, unused)], pulls)[np.searchsorted(unused, row)])

    def unevenness(self, row: int) -> float:
        """How much rougher than usual the maps are round a lead: the model suits some regions better than others."""
        weights = np.abs(self.whole[row]) / np.sqrt(np.diag(self.whole)) * self.used
        weights[row] = 0
        around = weights @ self.misfits / weights.sum()
        return float(
            (1 + (around + (self.misfits[row] if self.used[row] else 2 * around)) / 2) / self.recorded.shape[1]
        )

    def is_stray(self, row: int) -> bool:
        """Whether a lead that was left out is beyond what a source close under it could do."""
        evidence = self.whole[row, row] * np.sum((self.departure_uv(row) @ self.whitener) ** 2)
        return bool(evidence > _STRAY_EVIDENCE * self.unevenness(row))

    def roughness(self, whitener: Floats) -> float:
        maps = self.maps_uv @ whitener
        return float(np.sum(maps * (self.precision @ maps)))

    def after(self, move: Move) -> "Arrangement":
        order, factors, used = self.order.copy(), self.factors.copy(), self.used.copy()
        precision = self.precision
        if move.pairs:
            rows, partners = np.array(move.pairs).ravel(), np.array(move.pairs)[:, ::-1].ravel()
            order[rows], factors[rows] = order[partners], factors[partners]
        elif move.factor is not None:
            factors[move.row] *= move.factor
        else:
            column = precision[move.row]
            precision = np.outer(column, column / -column[move.row])
            precision += self.precision
            precision[move.row, move.row] += 1e-9  # keeps the lead's residual finite
            used[move.row] = False
        return replace(self, precision=precision, order=order, factors=factors, used=used)

    def after_all(self, moves: list[Move]) -> "Arrangement":
        return reduce(Arrangement.after, moves, self)


def rearrange(start: Arrangement) -> Arrangement:
    """Take the best change again and again, then give up those that the end result does not need."""
    moves: list[Move] = []
    current = start
    while len(moves) < _MOST_MOVES and (move := _best_move(current)) is not None:
        moves.append(move)
        current = current.after(move)
    while moves:
        earlier = accumulate(moves[:-1], Arrangement.after, initial=start)
        without = [before.after_all(moves[at + 1 :]) for at, before in enumerate(earlier)]
        reached = current.roughness(current.whitener)
        margins = [
            other.roughness(current.whitener) - reached - _evidence_needed(move, current)
            for move, other in zip(moves, without, strict=True)
        ]
        if margins[weakest := int(np.argmin(margins))] > 0:
            break
        current = without[weakest]
        del moves[weakest]
    return current


def _evidence_needed(move: Move, end: Arrangement) -> float:
    if move.pairs:
        return _SWAP_EVIDENCE + _PAIR_EVIDENCE * (len(move.pairs) - 1)
    return _INVERSION_EVIDENCE if move.factor == -1 else _LOCAL_EVIDENCE * end.unevenness(move.row)


def _best_move(current: Arrangement) -> Move | None:
    maps = current.maps_uv @ current.whitener
    before = current.roughness(current.whitener)

    def worth(move: Move) -> float:
        if not move.pairs and move.factor is None:  # what leaving a lead out removes is its own misfit
            return float(current.misfits[move.row]) * _LEFT_OUT_WORTH
        removed = before - current.after(move).roughness(current.whitener)
        if move.pairs or move.factor == -1:
            return removed - _PAIR_EVIDENCE / 5 * max(len(move.pairs) - 1, 0)
        return removed * _SCALED_WORTH

    moves = [*single_moves(maps, current.precision), *exchanges(maps, current.precision)]
    best = max((move for move in moves if current.used[move.rows].all()), key=worth, default=None)
    if best is None:
        return None
    moved = current.after(best)
    return best if current.roughness(moved.whitener) - moved.roughness(moved.whitener) > TRIED_EVIDENCE else None
