"""A tail in every beat. It is part of the usual beat, so only the standard figures can show it."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.filtered_qrs import CRITERIA, TERMINAL_MS, WIDE_QRS_MS
from processing.micropotentials.recent_beats import HEAD_MS
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import QrsFigures

# With a QRS of 120 ms or more, halfway between the means of patients with and without ventricular tachycardia
# (Gatzoulis and others, 1995: 57 and 38 ms, 14 and 22 uV).
_WIDE_LAS40_MS, _WIDE_RMS40_UV = 47.5, 18.0
# A tail is low in the unfiltered beat too. In its last 40 ms a bundle branch block is over 150 uV RMS from the
# line of the ST segment, and a tail about 50 at most.
_SLUR_UV = 90
_ST_MS = 30
# A slur counts only if it is fragmented: filtered, it keeps this share of its size, as the middle of a normal QRS does,
_FRAGMENTED_SHARE = 0.05
_FRAGMENTED_OVER_MAIN = 0.7  # and nearly as large a share as the rest of this QRS
# A short tail on a short QRS misses the limits, but outlasts the QRS proper. In healthy people the filtered QRS does so
# by 12 ms at most, with about 2 uV.
_BEYOND_MS, _BEYOND_UV = (5, 20), 4.0
_SHORTEST_HIGH_MS = 10  # a QRS that hardly reaches 40 uV is of low voltage throughout, and has no tail to speak of


@dataclass(frozen=True)
class SteadyTail:
    """``margin`` is by how many standard uncertainties the beat meets all the limits; negative if it does not.

    ``ruled_out`` says in a few words why it does not.
    """

    margin: float
    ruled_out: str


def slurs_beyond(usual: QrsFigures, qrs_ms: float, raw_xyz_uv: Floats, per_ms: float) -> bool:
    """Whether the filtered QRS outlasts the QRS proper by a part that is large unfiltered, as no tail is.

    The QRS proper lasts ``qrs_ms``, from ``HEAD_MS`` into the magnitude. ``raw_xyz_uv`` is ``(3, n_samples)``
    unfiltered, on the samples of the magnitude.
    """
    beyond_ms = usual.offset_ms - HEAD_MS - qrs_ms
    if beyond_ms <= _BEYOND_MS[0] or not _is_active_beyond(usual, qrs_ms, per_ms):
        return False
    return _off_st_uv(raw_xyz_uv, usual.offset_ms, beyond_ms, per_ms) > _SLUR_UV / 2


def judge_tail(own: QrsFigures, usual: QrsFigures, qrs_ms: float, raw_xyz_uv: Floats, per_ms: float) -> SteadyTail:
    """Both this beat and the usual one must show it: a burst of noise can lengthen one beat."""
    by_limits, needed_ms = _by_limits(own, usual, qrs_ms, raw_xyz_uv, per_ms), HEAD_MS + qrs_ms + _BEYOND_MS[1]
    outlasts = all(each.offset_ms >= needed_ms and _is_active_beyond(each, qrs_ms, per_ms) for each in (own, usual))
    if not outlasts or slurs_beyond(usual, qrs_ms, raw_xyz_uv, per_ms):
        return by_limits
    return SteadyTail(max(by_limits.margin, (own.offset_ms - needed_ms) / own.fqrs_sd_ms), "")


def _is_active_beyond(figures: QrsFigures, qrs_ms: float, per_ms: float) -> bool:
    beyond = slice(*(round((HEAD_MS + qrs_ms + ms) * per_ms) for ms in _BEYOND_MS))
    return bool(np.mean(figures.magnitude_uv[beyond] ** 2) >= _BEYOND_UV**2)


def _off_st_uv(raw_xyz_uv: Floats, end_ms: float, duration_ms: float, per_ms: float) -> float:
    """The RMS distance, over ``duration_ms`` before ``end_ms``, from the line that the ST segment follows after it."""
    end, n_before, n_after = (round(ms * per_ms) for ms in (end_ms, duration_ms, _ST_MS))
    lags = np.arange(-n_before, n_after)
    around_uv = raw_xyz_uv.take(end + lags, axis=1, mode="clip")
    slope, level = np.polyfit(lags[n_before:], around_uv[:, n_before:].T, 1)
    return float(np.sqrt(np.sum((around_uv - level[:, None] - np.outer(slope, lags))[:, :n_before] ** 2) / n_before))


def _by_limits(own: QrsFigures, usual: QrsFigures, qrs_ms: float, raw_xyz_uv: Floats, per_ms: float) -> SteadyTail:
    slurred = usual.fqrs_ms > WIDE_QRS_MS and _off_st_uv(raw_xyz_uv, usual.offset_ms, TERMINAL_MS, per_ms) > _SLUR_UV
    limits, wide = CRITERIA[40], slurred or qrs_ms > WIDE_QRS_MS
    las40_ms, rms40_uv = (_WIDE_LAS40_MS, _WIDE_RMS40_UV) if wide else (limits.las40_ms, limits.rms40_uv)
    margins = np.min(
        [[each.fqrs_ms - limits.fqrs_ms, each.las40_ms - las40_ms, rms40_uv - each.rms40_uv] for each in (own, usual)],
        axis=0,
    ) / [own.fqrs_sd_ms, own.las40_sd_ms, own.rms40_sd_uv]
    if margins[1:].min() <= 0:
        return SteadyTail(float(margins.min()), "no steady tail" + " by the limits for a wide QRS" * wide)
    if margins[0] <= 0:
        return SteadyTail(float(margins[0]), "a borderline end, with a normal duration")
    if min(each.fqrs_ms - each.las40_ms for each in (own, usual)) < _SHORTEST_HIGH_MS:
        return SteadyTail(-np.inf, "too low a QRS to tell a steady tail")
    onset, low, end = (round(ms * per_ms) for ms in (own.onset_ms, own.offset_ms - own.las40_ms, own.offset_ms))
    unfiltered_uv = np.linalg.norm(raw_xyz_uv - raw_xyz_uv[:, end, None], axis=0)
    main_share, low_share = (
        np.linalg.norm(own.magnitude_uv[part]) / np.linalg.norm(unfiltered_uv[part])
        for part in (slice(onset, low), slice(low, end))
    )
    if slurred and low_share < max(_FRAGMENTED_SHARE, _FRAGMENTED_OVER_MAIN * float(main_share)):
        return SteadyTail(-np.inf, "a slurred end as in bundle branch block, which could hide a steady tail")
    return SteadyTail(float(margins.min()), "")
