"""How one beat departs from its family's usual beat, anywhere in the QRS and after it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from processing.micropotentials.calibration import Calibration
from processing.micropotentials.denoising import signal_to_noise
from processing.micropotentials.evidence import Evidence, ratio_of
from processing.micropotentials.grouping import is_added
from processing.micropotentials.patterns import LEAST_GAIN, Pattern
from processing.micropotentials.usual_beat import WINDOW_MS, Residuals, UsualBeat
from processing.micropotentials.windows import N_SEARCHED, BandBeat, cosines
from processing.micropotentials.windows import WINDOW_MS as SPECTRUM_MS
from torsomap_core.arrays import Floats

_NULL_DOF = 12  # a healthy heart's variation along a pattern has tails like Student's t with this many
_INDEPENDENT_DELAYS = 12
_RATE_SHARE = 0.25  # of the false-alarm rate; the search after the QRS takes half
_UNPROVEN_COST = 2.0  # in score: a departure that has not been seen before must be a hundred times less likely
_FEWEST_EPISODES = 2  # inside the QRS, one run of like beats may be a change of posture
_QRS_END_MS = 3  # activity that ends within this of the QRS offset has reached the end of the QRS
_HARD_SOURCE_SHARE = 0.1  # the stated size is that of a source harder to see than all but this share
_POWER_MARGIN = 2.6  # for waveforms at the bottom of the band, and shorter than the window
_ALLOWANCES = 3  # until the beats that carry a departure are set apart, they widen the allowance that it must fill


@dataclass(frozen=True, eq=False)
class Departure:
    """``rows`` is its estimate and ``residual`` what was measured, both ``(n_channels, n_columns)`` of a body.

    It lasts over the columns ``span``. ``margin`` is its score less the threshold. One that is not ``proven`` stands
    out of the noise, but might be the heart's ordinary variation.
    """

    rows: Floats
    residual: Floats
    noise: float
    span: slice
    inside: bool
    margin: float
    recurs: bool
    proven: bool


def matched(usual: UsualBeat, residuals: Residuals, patterns: list[Pattern], rate: float) -> Departure | None:
    """The best of the family's patterns that this one beat holds. ``rate`` is the false-alarm rate."""
    found = [(pattern.find(residuals, np.array([0]))[0], pattern) for pattern in patterns]
    found = [(match, pattern) for match, pattern in found if match.gain >= LEAST_GAIN]
    if not found:
        return None
    match, pattern = max(found, key=lambda each: each[0].z)
    chance = _INDEPENDENT_DELAYS * len(patterns) * special.stdtr(_NULL_DOF, -match.z)
    margin = float(np.log10(_RATE_SHARE * rate / max(chance, 1e-100)))
    rows = pattern.placed(match)
    span, inside = _extent(usual, rows)
    proven = not inside or pattern.n_episodes >= _FEWEST_EPISODES
    return Departure(rows, residuals.rows[0], float(residuals.noise[0]), span, inside, margin, True, proven)


def unmatched(
    usual: UsualBeat, residuals: Residuals, band: BandBeat, evidence: Evidence, calibration: Calibration
) -> Departure | None:
    """This one beat's largest departure of any waveform, if it adds something to the usual beat."""
    axis, excess, noise = usual.axis, residuals.excess[0], float(residuals.noise[0])
    middle = int(excess.argmax())
    if excess[middle] < 1:
        return None
    scaled = residuals.rows[0] * np.sqrt(residuals.trust[0])
    ratios = signal_to_noise(scaled, noise, usual.prior, axis, margin_sd=2)
    ratios[:, np.abs(np.arange(axis.length) - middle) > axis.columns(WINDOW_MS)] = 0
    rows = residuals.rows[0] * ratios / (1 + ratios)
    width = axis.columns(SPECTRUM_MS)
    window = slice(max(middle - width // 2, 0), max(middle - width // 2, 0) + width)
    if not rows.any() or not is_added(usual, usual.clean[:, window], rows[:, window], share=0):
        return None
    ratio = ratio_of(scaled[:, window] @ cosines(width), band, evidence, usual.shares)
    score = (calibration.log_odds(np.array([ratio, 0]))[0] - np.log(2 * N_SEARCHED)) / np.log(10)
    margin = float(score) - calibration.threshold - _UNPROVEN_COST
    span, inside = _extent(usual, rows)
    return Departure(rows, residuals.rows[0], noise, span, inside, margin, False, not inside)


def smallest_departure_uv(usual: UsualBeat, residuals: Residuals, examples: Floats, columns: slice) -> float:
    """The RMS on its strongest lead at which a recurring one among these columns should show in most beats."""
    trust = residuals.trust[0, :, columns].mean(axis=1)
    gains = np.sort((usual.shares * trust) @ examples**2 * usual.variation.kept_share(examples, columns))
    gain = max(float(gains[int(_HARD_SOURCE_SHARE * len(gains))]), 1e-12)
    n_dof = usual.axis.columns(WINDOW_MS) / usual.axis.per_dof
    # Where the heart's own variation is allowed for, a departure must first fill that allowance.
    needed = _POWER_MARGIN * (usual.least_energy + _ALLOWANCES * n_dof * usual.shares @ (1 - trust))
    return float(np.sqrt(needed * residuals.noise[0] / (n_dof * gain)))


def _extent(usual: UsualBeat, rows: Floats) -> tuple[slice, bool]:
    """The columns that hold it, and whether it ends before the QRS does. The filter rings before it, not after."""
    energy = np.cumsum(usual.shares @ rows**2)
    start, end = np.searchsorted(energy, np.array([0.025, 0.985]) * energy[-1]).tolist()
    return slice(start, end + 1), end < usual.axis.offset - usual.axis.columns(_QRS_END_MS)
