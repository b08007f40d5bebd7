"""Parts a family's beats into those that carry something more and those that do not, without being told which."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processing.micropotentials.alignment import smoothed
from processing.micropotentials.breathing import Breathing
from processing.micropotentials.denoising import denoised
from processing.micropotentials.usual_beat import WINDOW_MS, Residuals, UsualBeat
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Flags, Floats, Integers

FEWEST_IN_GROUP = 2  # in a group: what repeats shows in the products between its beats
# Of the least departure that one beat shows by its energy alone: a known waveform shows at this share of it,
_WEAKEST_SHARE = 0.4
_WEAKEST_BEATS = 6  # and among so few beats chance alone parts two groups by nearly all of it
_WINDOWS_TRIED = 3  # with the largest differences, which may be those of breathing
_TRIED_AFTER_QRS = 2  # as well: the first of them may still hold the end of the QRS, and its breathing
_FEWEST_FOR_BREATH = 12  # beats: about three breaths
_APART_IN_QRS = 4.8  # breathing lingers at its two ends, which parts the beats by about 4 standard deviations
_QRS_END_MS = 8  # from here on the QRS has too little power left for breathing to matter
_FAINTEST_SOURCE = 0.25  # of the least departure: weaker components do not count as sources
_MOMENT_MS = 11  # half a period at the bottom of the band
_MAJORITY_WEIGHT = 2.0  # a source that one beat can show adds 1 to 5, so the majority decides only weak cases


@dataclass(frozen=True, eq=False)
class Split:
    """The beats that are ``simpler``, and the ``others``, which differ from them round the column ``middle``."""

    simpler: Flags
    others: Flags
    middle: int


def is_added(usual: UsualBeat, base: Floats, extra: Floats, share: float) -> bool:
    """Whether ``extra``, seen in this ``share`` of the beats, adds a source to ``base`` or takes one away.

    Both are ``(n_channels, n)``. An independent source raises the log-determinant of the covariance, even where it
    lowers the energy, and fills moments that were empty. Where that says little, the rarer kind carries something.
    """
    floor = usual.beat_noise * usual.axis.per_dof * usual.least_energy * _FAINTEST_SOURCE
    width = usual.axis.columns(_MOMENT_MS)

    def complexity(rows: Floats) -> float:
        in_space = np.linalg.slogdet(np.eye(len(rows)) + rows @ rows.T.astype(np.float64) / floor)[1]
        in_time = np.log1p(smoothed(usual.shares @ rows**2, width) * width / floor).sum() / width
        return float(in_space + in_time)

    before, after = complexity(base), complexity(base + extra)
    return bool(after - before + _MAJORITY_WEIGHT * (0.5 - share) > 0)


def split(usual: UsualBeat, residuals: Residuals, among: Flags, breathing: Breathing) -> Split | None:
    """Two groups, if the beats ``among`` differ in some window by as much as one beat could show."""
    n_beats, axis = int(among.sum()), usual.axis
    if n_beats < 2 * FEWEST_IN_GROUP:
        return None
    noise = residuals.noise[among]
    typical = float(np.median(noise))
    weights = np.minimum(typical / noise, 1)
    step = axis.columns(WINDOW_MS / 2)
    starts = np.arange(max(usual.searched.start - step, 0), usual.searched.stop, step)
    span = slice(starts[0], starts[-1] + step)
    rows = residuals.rows[among, :, span]
    scaled = rows * np.sqrt(residuals.trust[among, :, span] * usual.shares[:, None] / (typical * axis.per_dof))
    blocks = scaled.reshape(n_beats, -1, len(starts), step).transpose(2, 0, 1, 3).reshape(len(starts), n_beats, -1)
    grams = blocks @ blocks.swapaxes(1, 2)
    # Without each beat's product with itself, noise adds nothing on average.
    grams = (grams[:-1] + grams[1:]) * (1 - np.eye(n_beats))

    least_energy = usual.least_energy * max(_WEAKEST_SHARE, (_WEAKEST_BEATS / n_beats) ** 0.5)
    in_qrs = starts[:-1] + step < axis.offset - axis.columns(_QRS_END_MS)
    for window, gram in _likeliest(grams, weights, in_qrs, among, breathing):
        upper = _distinct_groups(gram, weights, least_energy, _APART_IN_QRS if in_qrs[window] else 0)
        if upper is None:
            continue
        in_upper = among.copy()
        in_upper[among] = upper
        if starts[window] + step < axis.offset and breathing.explains(in_upper, among):
            continue
        columns = slice(window * step, (window + 2) * step)
        difference = rows[upper, :, columns].mean(axis=0) - rows[~upper, :, columns].mean(axis=0)
        extra = denoised(difference, typical * float(1 / upper.sum() + 1 / (~upper).sum()), usual.prior, axis)
        base = usual.mean[:, span][:, columns] - upper.mean() * extra
        simpler = among & ~in_upper if is_added(usual, base, extra, float(upper.mean())) else in_upper
        return Split(simpler, among & ~simpler, int(starts[window]) + step)
    return None


def _likeliest(
    grams: Floats, weights: Floats, in_qrs: Flags, among: Flags, breathing: Breathing
) -> Iterator[tuple[int, Floats]]:
    """The windows to try, each with its products. Those in the QRS come again without the breath, which may hide it."""

    def ranked(products: Floats) -> Integers:
        return np.argsort(-np.linalg.norm(products * np.outer(weights, weights), axis=(1, 2)))

    order = ranked(grams)
    for window in dict.fromkeys([*order[:_WINDOWS_TRIED], *order[~in_qrs[order]][:_TRIED_AFTER_QRS]]):
        yield window, grams[window]
    if len(weights) >= _FEWEST_FOR_BREATH:
        windows = np.flatnonzero(in_qrs)
        left = breathing.removed_from(grams[windows], among) * (1 - np.eye(len(weights)))
        for at in ranked(left)[:_WINDOWS_TRIED]:
            yield windows[at], left[at]


def _distinct_groups(gram: Floats, weights: Floats, least_energy: float, least_apart: float) -> Flags | None:
    """One of two groups whose means differ by ``least_energy``, and by ``least_apart`` times their spread."""
    scores = gram @ (weights * leading_eigenvectors(gram * np.outer(weights, weights), 1)[1][:, 0])
    upper = _upper_group(scores)
    one, other = weights * upper, weights * ~upper
    within = sum(group @ gram @ group / (group.sum() ** 2 - group @ group) for group in (one, other))
    if within - 2 * (one @ gram @ other) / (one.sum() * other.sum()) < least_energy:
        return None
    means = np.where(upper, scores[upper].mean(), scores[~upper].mean())
    spread = np.sqrt(np.sum((scores - means) ** 2) / (len(scores) - 2))
    return upper if np.ptp(means) >= least_apart * spread else None


def _upper_group(scores: Floats) -> Flags:
    """The upper of the two groups whose means lie furthest apart for their sizes."""
    order = np.argsort(scores)
    n_lower = np.arange(FEWEST_IN_GROUP, len(scores) - FEWEST_IN_GROUP + 1)
    sums = np.cumsum(scores[order] - scores.mean())[n_lower - 1]
    upper = np.ones(len(scores), dtype=bool)
    upper[order[: n_lower[(sums**2 / (n_lower * (len(scores) - n_lower))).argmax()]]] = False
    return upper
