"""One beat's filtered QRS, LAS40 and RMS40, from all its leads, with its family's usual beat as a prior."""

from dataclasses import dataclass, replace

import numpy as np

from processing.micropotentials.alignment import smoothed
from processing.micropotentials.denoising import denoised
from processing.micropotentials.evidence import FAINT_ENERGY, shrinkage
from processing.micropotentials.filtered_qrs import CRITERIA, measure_filtered_qrs
from processing.micropotentials.recent_beats import HEAD_MS, Axis, Segment
from processing.micropotentials.spatial_filter import SpatialFilter
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import QrsFigures

_QUIET_MS = 70  # at the end of the body
_GAIN_MS = 20
_GAIN_SD = 0.4  # how far a part of the QRS is expected to grow or shrink
_DROPPED_SHARE = 0.6  # a part that has clearly lost more than this has dropped out whole, as a tail does
_USUAL_MARGIN_SD = 0.5  # the end point's level already keeps the usual beat's noise out
_OWN_MARGIN_SD = 3.0  # energy that the usual beat lacks is believed from here on
_FADING_MS = 8  # after the QRS offset, by when a normal QRS has died away
# Of one beat's noise: the change at its end that could go unseen with a long prior, and the more that could with none.
_RAISED_SHARE, _RAISED_ALONE = 0.3, 2.0
_GRID_MS = 1.5  # the standard uncertainty that two end points have from their 5 ms windows alone


@dataclass(frozen=True, eq=False)
class Curve:
    """Channels, and then what they leave of X, Y and Z: ``(n_channels + 3, n_columns)``, filtered from both ends.

    ``to_xyz`` is ``(3, n_channels + 3)``. Column ``lead_in`` holds the first column of the body.
    """

    rows: Floats
    to_xyz: Floats
    lead_in: int


def to_curve(rows_uv: Floats, axis: Axis, spatial: SpatialFilter, weights: Floats, to_xyz: Floats) -> Curve:
    """From rows as in a ``Segment``. ``weights`` and ``to_xyz`` take all leads to the channels, and to X, Y and Z."""
    n_head, lead_in = rows_uv.shape[1] - axis.length, axis.columns(HEAD_MS) - axis.nominal_onset
    rows_uv = np.hstack([rows_uv[:, axis.length :], rows_uv[:, n_head - lead_in : axis.length]])
    channels = weights @ rows_uv[:-3]
    seen = (to_xyz[:, spatial.used] @ spatial.patterns).astype(np.float32)
    return Curve(
        np.vstack([channels, rows_uv[-3:] - seen @ channels]), np.hstack([seen, np.eye(3, dtype=np.float32)]), lead_in
    )


def without_noise(usual: Curve, prior: Floats, axis: Axis) -> Curve:
    scales = _noise_scales(usual.rows, prior, axis)
    rows = scales * denoised(usual.rows / scales, 1, np.append(prior, [0, 0, 0]), axis, margin_sd=_USUAL_MARGIN_SD)
    return replace(usual, rows=rows)


def estimate(
    own: Curve, usual: Curve | None, extra: Floats | None, prior: Floats, axis: Axis, *, has_late: bool
) -> tuple[Floats, Floats]:
    """This beat's rows without their noise, and what was left out of them as doubtful.

    ``extra`` is a ``(n_channels, n_columns)`` departure already found in the body. Unless the beat ``has_late``
    activity by some search, what it alone holds after its QRS is doubtful: it is most often a muscle's.
    """
    scales, prior = _noise_scales(own.rows, prior, axis), np.append(prior, [0, 0, 0])
    expected = np.zeros_like(own.rows) if usual is None else usual.rows / scales
    if extra is not None:
        expected[:-3, own.lead_in :] += extra / scales[:-3]

    left, width = own.rows / scales - expected, axis.columns(_GAIN_MS)
    along, energy = smoothed(np.array([np.sum(expected * left, axis=0), np.sum(expected**2, axis=0)]), width)
    dropped = (along < -_DROPPED_SHARE * energy) & (along**2 * width > _OWN_MARGIN_SD**2 * axis.per_dof * energy)
    change = np.where(dropped, -1, along / (energy + axis.per_dof / (width * _GAIN_SD**2))) * expected
    fresh = denoised(left - change, 1, prior, axis, margin_sd=_OWN_MARGIN_SD)
    after_qrs = np.arange(fresh.shape[1]) > own.lead_in + axis.offset + axis.columns(_FADING_MS)
    doubtful = fresh * (after_qrs & (not has_late))
    return (expected + change + fresh - doubtful) * scales, doubtful * scales


def noise_left_uv(own: Curve, prior: Floats, axis: Axis) -> float:
    """In the vector magnitude of a faint source, when one beat's channels are weighted for it."""
    shares = np.append(shrinkage(prior, FAINT_ENERGY), [0, 0, 0])
    return float(np.linalg.norm(own.to_xyz * (_noise_scales(own.rows, prior, axis)[:, 0] * shares)))


def measure(
    xyz_uv: Floats, doubtful_uv: Floats, noise_uv: float, n_prior: int, segment: Segment, step: int
) -> QrsFigures | None:
    """From ``(3, n_columns)`` filtered leads, where a column is ``step`` samples; None if no QRS stands out.

    The uncertainties come from measuring again: with the level, and then the magnitude, raised and lowered by the
    noise, and with what was doubtful left in.
    """
    axis, limits = segment.axis, CRITERIA[40]
    # The magnitude of an average holds its noise, and this one does not.
    floor_uv = (limits.floor_uv**2 - limits.noise_uv**2) ** 0.5
    raised_uv = noise_uv * (_RAISED_SHARE + _RAISED_ALONE / np.sqrt(1 + n_prior))
    magnitude_uv, with_doubtful_uv = np.linalg.norm(np.array([xyz_uv, xyz_uv + doubtful_uv]), axis=1)
    wobble_uv = np.minimum(noise_uv, 0.1 * magnitude_uv)  # where there is no signal, none is added
    onset = axis.columns(HEAD_MS)
    found = measure_filtered_qrs(
        np.array(
            [
                magnitude_uv,
                magnitude_uv,
                magnitude_uv,
                with_doubtful_uv,
                magnitude_uv + wobble_uv,
                magnitude_uv - wobble_uv,
            ]
        ),
        axis.rate_hz,
        onset,
        onset + (axis.offset - axis.onset) // 2,
        floor_uv=floor_uv + np.array([[0], [raised_uv], [-min(raised_uv, floor_uv / 2)], [0], [0], [0]]),
    )
    values = np.array([found.fqrs_ms, found.las40_ms, found.rms40_uv]).T
    if np.isnan(values).any():
        return None
    changes = values[1:] - values[0]
    changes[:, 2] = np.log(values[1:, 2] / values[0, 2])  # RMS40 changes by factors, about a twentieth for each ms
    changes = np.vstack([np.abs(changes[:2]).max(axis=0), changes[2:]])  # an end at the level may come or go
    unseen = changes[0] / np.sqrt(1 + n_prior)  # the end that lies under the noise of all beats so far
    spreads = np.linalg.norm(np.vstack([changes / 2, unseen, [_GRID_MS, _GRID_MS, _GRID_MS / 20]]), axis=0)
    spreads[2] *= values[0, 2]
    columns = np.arange(len(magnitude_uv) * step) / step
    return QrsFigures(
        *values[0].tolist(),
        *spreads.tolist(),
        first_sample=round(segment.head_sample),
        magnitude_uv=np.interp(columns, np.arange(len(magnitude_uv)), magnitude_uv).astype(np.float32),
        onset_ms=float(found.onset_ms[0]),
        offset_ms=float(found.offset_ms[0]),
        n_prior_beats=n_prior,
    )  # type: ignore[misc]


def _noise_scales(rows: Floats, prior: Floats, axis: Axis) -> Floats:
    """``(n_channels + 3, 1)`` standard deviations. The channels share one, unless one is clearly noisier."""
    variances = np.mean(rows[:, -axis.columns(_QUIET_MS) :] ** 2, axis=1)
    shares = shrinkage(prior, FAINT_ENERGY)
    variances[:-3] = np.maximum(shares @ variances[:-3] / shares.sum(), variances[:-3] / 2)
    return np.asarray(np.sqrt(np.maximum(variances, 1e-6 * variances.max() + 1e-12))[:, None], dtype=np.float32)
