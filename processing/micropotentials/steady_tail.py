"""A tail in every beat. It is part of the usual beat, so only the standard figures can show it."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.filtered_qrs import CRITERIA, WIDE_QRS_MS
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import QrsFigures

# With a QRS of 120 ms or more, halfway between the means of patients with and without ventricular tachycardia
# (Gatzoulis and others, 1995: 57 and 38 ms, 14 and 22 uV).
_WIDE_LAS40_MS, _WIDE_RMS40_UV = 47.5, 18.0
# The filtered over the unfiltered size of the low part. The smooth slur of a bundle branch block has about 2 %, and
# activation that is as broken up as the rest of a QRS has 5 % or more.
_FRAGMENTED_SHARE = 0.035
_SHORTEST_HIGH_MS = 10  # a QRS that hardly reaches 40 uV is of low voltage throughout, and has no tail to speak of


@dataclass(frozen=True)
class SteadyTail:
    """``margin`` is by how many standard uncertainties the beat meets all the limits; negative if it does not.

    ``ruled_out`` says in a few words why it does not.
    """

    margin: float
    ruled_out: str


def judge_tail(own: QrsFigures, usual: QrsFigures, qrs_ms: float, raw_xyz_uv: Floats, per_ms: float) -> SteadyTail:
    """Both this beat and the usual one must meet the limits: a burst of noise can lengthen one beat.

    ``raw_xyz_uv`` is ``(3, n_samples)`` unfiltered, on the samples of ``own.magnitude_uv``.
    """
    limits, wide = CRITERIA[40], qrs_ms > WIDE_QRS_MS
    las40_ms, rms40_uv = (_WIDE_LAS40_MS, _WIDE_RMS40_UV) if wide else (limits.las40_ms, limits.rms40_uv)
    margins = np.min(
        [[each.fqrs_ms - limits.fqrs_ms, each.las40_ms - las40_ms, rms40_uv - each.rms40_uv] for each in (own, usual)],
        axis=0,
    ) / [own.fqrs_sd_ms, own.las40_sd_ms, own.rms40_sd_uv]
    if margins[1:].min() <= 0:
        return SteadyTail(float(margins.min()), "no steady tail" + " by the limits for a wide QRS" * wide)
    if margins[0] <= 0:
        return SteadyTail(float(margins[0]), "a borderline end, with a normal duration")
    if usual.fqrs_ms - usual.las40_ms < _SHORTEST_HIGH_MS:
        return SteadyTail(-np.inf, "too low a QRS to tell a steady tail")
    low = slice(round((own.offset_ms - own.las40_ms) * per_ms), round(own.offset_ms * per_ms) + 1)
    unfiltered_uv = np.linalg.norm(raw_xyz_uv[:, low] - raw_xyz_uv[:, low][:, -1:])
    if np.linalg.norm(own.magnitude_uv[low]) < _FRAGMENTED_SHARE * unfiltered_uv:
        return SteadyTail(-np.inf, "a smooth, slurred end as in bundle branch block")
    return SteadyTail(float(margins.min()), "")
