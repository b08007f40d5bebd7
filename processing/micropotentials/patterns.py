"""A departure that has the same waveform in several beats, as a scar's has, and its search in a new beat."""

import math
from dataclasses import dataclass

import numpy as np

from processing.micropotentials.alignment import REACH, along_diagonals, stretch
from processing.micropotentials.breathing import Breathing
from processing.micropotentials.denoising import signal_to_noise
from processing.micropotentials.grouping import Split, is_added
from processing.micropotentials.usual_beat import Residuals, UsualBeat
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.peaks import peak_shift

LEAST_GAIN = 0.6  # a beat that holds less of a pattern is nearer to having none
_REACH_MS = 32  # how much earlier or later than in the other beats it may come
_LENGTH_MS = 72
_MOST_SEEDS = 3
_MOST_PATTERNS = 2
_FEWEST_BEATS = 2
_LEAST_Z = 5.0  # to count an earlier beat in: chance over all delays is about 1 in 100,000
_NEARBY_MS = 8
_TINY = 1e-12  # the energy of a pattern that noise has left nothing of
_CLEAR_EXCESS = 2.5  # from here on, one beat's departure finds the same in another


@dataclass(frozen=True)
class Match:
    """``first`` is the column at which the pattern begins in this beat; ``z`` is in standard deviations of the null."""

    first: float
    gain: float
    z: float


class Pattern:
    """``rows`` is ``(n_channels, n)``, from column ``first`` of a body. ``members`` are the beats it was made from."""

    def __init__(self, rows: Floats, first: int, members: Integers, usual: UsualBeat) -> None:
        self.rows, self.first, self.members = rows, first, members
        self._axis = usual.axis
        self._reach = usual.axis.columns(_REACH_MS)
        self._spread = np.ones(2 * self._reach + 1)
        self.n_episodes = 0

    def learn_spread(self, residuals: Residuals, plain: Flags) -> None:
        """Measure how far the plain beats' own variation goes along the pattern, at each delay."""
        gains, z = self._search(residuals, np.flatnonzero(plain))
        z = z[gains.max(axis=1) < LEAST_GAIN]  # noise may have hidden it in a beat that has it
        n_plain = max(len(z), _FEWEST_BEATS)
        kernel = np.ones(2 * self._axis.columns(_NEARBY_MS) + 1)
        variance = np.sum(z**2, axis=0) * (n_plain + 1) / (n_plain - 1) ** 2
        nearby = np.convolve(variance, kernel / len(kernel), "same")
        self._spread = np.sqrt(np.maximum(np.maximum(variance, nearby), 1))

    def find(self, residuals: Residuals, beats: Integers) -> list[Match]:
        """The likeliest delay in each of these beats."""
        gains, z = self._search(residuals, beats)
        rows, at = np.arange(len(beats)), 1 + z[:, 1:-1].argmax(axis=1)
        before, peak, after = (z[rows, at + step].astype(float) for step in (-1, 0, 1))
        fractions = np.array(list(map(peak_shift, before.tolist(), peak.tolist(), after.tolist())))
        firsts, gains = self.first - self._reach + at + fractions, gains[rows, at]
        spreads = np.maximum(self._spread[at], self._misfits(residuals, beats, firsts, gains))
        return list(map(Match, firsts.tolist(), gains.tolist(), (peak / spreads).tolist()))

    def placed(self, match: Match) -> Floats:
        """``(n_channels, n_columns)``: the pattern as this beat holds it."""
        length, start = self._axis.length, math.floor(-match.first) - REACH
        return match.gain * stretch(_cut(self.rows, start, length + 3 * REACH), -match.first - start, length)

    def _search(self, residuals: Residuals, beats: Integers) -> tuple[Floats, Floats]:
        """The fitted gain and its z for noise alone, both ``(n_beats, n_delays)``."""
        first, width = self.first - self._reach, self.rows.shape[1]
        trust, rows = (_cut(each, first, width + 2 * self._reach)[beats] for each in (residuals.trust, residuals.rows))
        along, energy = (
            along_diagonals(pattern.T @ values) / residuals.noise[beats, None]
            for pattern, values in ((self.rows, trust * rows), (self.rows**2, trust))
        )
        energy = np.maximum(energy, np.finfo(np.float32).tiny)
        return along / energy, along / np.sqrt(energy * self._axis.per_dof)

    def _misfits(self, residuals: Residuals, beats: Integers, firsts: Floats, gains: Floats) -> Floats:
        """What the pattern leaves along its own map, in standard deviations: a noise burst fits only by chance."""
        width, places = self.rows.shape[1], list(zip(beats.tolist(), firsts.tolist(), strict=True))
        left = np.array([stretch(residuals.rows[beat], first, width) for beat, first in places])
        left -= gains[:, None, None] * self.rows
        left *= np.sqrt([_cut(residuals.trust[beat], round(first), width) for beat, first in places])
        energies = np.sum(self.rows**2, axis=0)
        along = np.sum(self.rows @ self.rows.T @ left * left, axis=1) @ energies
        return np.asarray(np.sqrt(np.maximum(along, 0) / residuals.noise[beats]) / max(energies.sum(), _TINY))


def find_patterns(
    usual: UsualBeat, residuals: Residuals, plain: Flags, ages: Floats, breathing: Breathing, parted: Split | None
) -> list[Pattern]:
    """Those that recur among the beats that depart from the usual one, and that add something to it.

    One too faint to be followed from a single beat is started from the group that ``parted`` set aside.
    """
    peaks = residuals.excess.max(axis=1)
    left = np.flatnonzero(~plain)
    half = usual.axis.columns(_LENGTH_MS / 2)
    patterns: list[Pattern] = []
    for _ in range(_MOST_SEEDS):
        if len(left) < _FEWEST_BEATS or len(patterns) == _MOST_PATTERNS:
            break
        seed = int(left[np.argsort(peaks[left])[len(left) // 2]])  # the largest is often an artefact
        firsts: dict[int, float] = {seed: int(residuals.excess[seed].argmax()) - half}
        if parted is not None and np.median(peaks[parted.others]) < _CLEAR_EXCESS:
            firsts, parted = dict.fromkeys(np.flatnonzero(parted.others).tolist(), parted.middle - half), None
        pattern = _gather(usual, residuals, firsts, left)
        if pattern is None:
            left = left[left != seed]
            continue
        left = np.setdiff1d(left, np.append(pattern.members, seed))
        base = _cut(usual.clean, pattern.first, pattern.rows.shape[1])
        carries = np.isin(np.arange(len(plain)), pattern.members)
        energies = np.sum(pattern.rows**2, axis=0)
        in_qrs = 2 * energies[: max(usual.axis.offset - pattern.first, 0)].sum() > energies.sum()
        if in_qrs and breathing.explains(carries, carries | plain):
            continue
        if is_added(usual, base, pattern.rows, float(carries.mean())):
            pattern.learn_spread(residuals, plain)
            pattern.n_episodes = 1 + int(np.sum(np.diff(np.sort(ages[pattern.members])) > 1))
            patterns.append(pattern)
    return patterns


def _gather(usual: UsualBeat, residuals: Residuals, firsts: dict[int, float], among: Integers) -> Pattern | None:
    """Grow a pattern from the beats in ``firsts``, in which it begins at those columns."""
    pattern = _average(usual, residuals, firsts)
    for least_gain in (LEAST_GAIN / 2, LEAST_GAIN):  # a pattern from one beat holds that beat's noise as well
        if not pattern.rows.any():
            return None
        matches = zip(among.tolist(), pattern.find(residuals, among), strict=True)
        firsts = {beat: match.first for beat, match in matches if match.gain >= least_gain and match.z >= _LEAST_Z}
        if len(firsts) < _FEWEST_BEATS:
            return None
        pattern = _average(usual, residuals, firsts)
    return pattern if pattern.rows.any() else None


def _average(usual: UsualBeat, residuals: Residuals, firsts: dict[int, float]) -> Pattern:
    axis, members = usual.axis, np.array(list(firsts))
    width, first = axis.columns(_LENGTH_MS), round(float(np.median(list(firsts.values()))))
    precisions = 1 / residuals.noise[members]
    cuts = np.array([stretch(residuals.rows[beat], at, width) for beat, at in firsts.items()])
    mean = np.tensordot(precisions / precisions.sum(), cuts, 1)
    trust = _cut(residuals.trust[members].mean(axis=0), first, width)
    ratios = signal_to_noise(
        mean * np.sqrt(trust), float(1 / precisions.sum()) + usual.mean_noise, usual.prior, axis, margin_sd=2
    )
    return Pattern(mean * ratios / (1 + ratios), first, members, usual)


def _cut(rows: Floats, first: int, length: int) -> Floats:
    """Columns of the last axis, and zero beyond its ends."""
    if 0 <= first <= rows.shape[-1] - length:
        return rows[..., first : first + length]
    cut = np.zeros((*rows.shape[:-1], length), dtype=rows.dtype)
    start = max(first, 0)
    stop = max(min(first + length, rows.shape[-1]), start)
    cut[..., start - first : stop - first] = rows[..., start:stop]
    return cut
