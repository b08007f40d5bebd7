"""Tells a family's plain beats from those that carry something more, without being told which are which."""

import numpy as np

from processing.micropotentials.denoising import denoised
from processing.micropotentials.recent_beats import Axis
from processing.micropotentials.usual_beat import WINDOW_MS, Residuals, UsualBeat
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Flags, Floats

_FEWEST = 2  # in a group: what repeats shows in the products between its beats
_MOST_SPLITS = 3  # a delay that grows over three beats makes four groups
_WINDOWS_TRIED = 4  # the largest differences may be those of breathing
_APART_IN_QRS = 5.5  # breathing lingers at its two ends, which parts the beats by about 4 standard deviations
_QRS_END_MS = 8  # from here on the QRS has too little power left for breathing to matter
_FAINTEST_SOURCE = 0.25  # of the least departure: weaker components do not count as sources
_MAJORITY_WEIGHT = 2.0  # a source that one beat can show adds 1 to 5, so the majority decides only weak cases


def find_usual(bodies: Floats, prior: Floats, axis: Axis) -> tuple[UsualBeat, Residuals, Flags]:
    """The usual beat among ``(n_beats, n_channels, n_columns)`` bodies, their residuals, and which made it."""
    plain = np.ones(len(bodies), dtype=bool)
    usual = UsualBeat(bodies, prior, axis)
    residuals = usual.residuals(bodies)
    for _ in range(_MOST_SPLITS):
        if (simpler := _split(usual, residuals, plain)) is None:
            break
        plain = simpler
        usual = UsualBeat(bodies[plain], prior, axis)
        residuals = usual.residuals(bodies)
    calm = residuals.excess.max(axis=1) < 1
    if calm.sum() >= _FEWEST and (calm != plain).any():
        plain = calm
        usual = UsualBeat(bodies[plain], prior, axis)
        residuals = usual.residuals(bodies)
    return usual, residuals, plain


def is_added(usual: UsualBeat, base: Floats, extra: Floats, share: float) -> bool:
    """Whether ``extra``, seen in this ``share`` of the beats, adds a source to ``base`` or takes one away.

    Both are ``(n_channels, n)``. An independent source raises the log-determinant of the covariance, even where it
    lowers the energy. Where that says little, the rarer of the two is the one that carries something.
    """
    floor = usual.beat_noise * usual.axis.per_dof * usual.least_energy * _FAINTEST_SOURCE
    before, after = (
        np.linalg.slogdet(np.eye(len(rows)) + rows @ rows.T / floor)[1]
        for rows in (base.astype(np.float64), (base + extra).astype(np.float64))
    )
    return bool(after - before + _MAJORITY_WEIGHT * (0.5 - share) > 0)


def _split(usual: UsualBeat, residuals: Residuals, among: Flags) -> Flags | None:
    """The simpler of two groups, if the beats ``among`` differ in some window by as much as one beat could show."""
    n_beats, axis = int(among.sum()), usual.axis
    if n_beats < 2 * _FEWEST:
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
    sizes = np.linalg.norm(grams * np.outer(weights, weights), axis=(1, 2))

    for window in np.argsort(-sizes)[:_WINDOWS_TRIED]:
        in_qrs = starts[window] + step < axis.offset - axis.columns(_QRS_END_MS)
        upper = _distinct_groups(grams[window], weights, usual.least_energy, _APART_IN_QRS if in_qrs else 0)
        if upper is None:
            continue
        columns = slice(window * step, (window + 2) * step)
        difference = rows[upper, :, columns].mean(axis=0) - rows[~upper, :, columns].mean(axis=0)
        extra = denoised(difference, typical * float(1 / upper.sum() + 1 / (~upper).sum()), usual.prior, axis)
        base = usual.mean[:, span][:, columns] - upper.mean() * extra
        simpler = among.copy()
        simpler[among] = ~upper if is_added(usual, base, extra, float(upper.mean())) else upper
        return simpler
    return None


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
    n_lower = np.arange(_FEWEST, len(scores) - _FEWEST + 1)
    sums = np.cumsum(scores[order] - scores.mean())[n_lower - 1]
    upper = np.ones(len(scores), dtype=bool)
    upper[order[: n_lower[(sums**2 / (n_lower * (len(scores) - n_lower))).argmax()]]] = False
    return upper
