"""Where the QRS proper begins and ends, from the spatial velocity of a family's template."""

import math

import numpy as np

from acquisition.beats.shape import CENTRE, STEP_MS
from torsomap_core.arrays import Floats

ONSET_SHARE, OFFSET_SHARE = 0.07, 0.09  # of the velocity at which the QRS's whole path would take PATH_MS
PATH_MS = 60
BRISK_SHARE = 0.22  # slower than this, movement away from the baseline is the ST segment building up
LONGEST_DRIFT_MS = 12  # anything longer is the slurred edge of a wide QRS
FLOOR_RATIO = 1.5  # over the velocity of noise, fibrillation or the ST segment on that side
_PQ_STEPS = 20 // STEP_MS  # what comes before so long a rest is a P wave or its stimulus
_CORE, _BODY, _SEARCH = (ms // STEP_MS for ms in (60, 80, 170))  # either way from the centre


def qrs_limits(slopes: Floats, *, paced: bool = False) -> tuple[float, float]:
    """Onset and offset, in grid steps from the centre, of ``(n_leads, n_steps)`` slopes.

    After a pacing spike the leads drift while its charge decays, so a ``paced`` QRS begins only with brisk movement.
    """
    velocity = np.abs(slopes).sum(axis=0)
    core = velocity[CENTRE - _CORE : CENTRE + _CORE + 1]
    steep = CENTRE - _CORE + (core >= 0.5 * core.max()).nonzero()[0]
    first, last = int(steep[0]), int(steep[-1])
    pace = float(velocity[CENTRE - _BODY : CENTRE + _BODY + 1].sum()) * STEP_MS / PATH_MS
    head = velocity[CENTRE - _SEARCH : first + 1][::-1]
    onset = first - _edge(head, ONSET_SHARE * pace, _PQ_STEPS)
    if paced:
        onset = min(first - _edge(head, BRISK_SHARE * pace, _PQ_STEPS), onset + LONGEST_DRIFT_MS / STEP_MS)
    tail = velocity[last : CENTRE + _SEARCH + 1]
    brisk = last + _edge(tail, BRISK_SHARE * pace)
    still = last + _edge(tail, OFFSET_SHARE * pace)
    offset = min(still, max(brisk, _turning_point(slopes, int(onset), int(brisk)), still - LONGEST_DRIFT_MS / STEP_MS))
    return onset - CENTRE, offset - CENTRE


def _turning_point(slopes: Floats, onset: int, first: int) -> float:
    """The step, from ``first`` on, at which the potentials stop returning to their level at the onset."""
    growth = np.diff(np.abs(slopes[:, onset : CENTRE + _SEARCH + 2].cumsum(axis=1)[:, first - onset :]).sum(axis=0))
    at = int((growth > 0).argmax())
    if growth[at] <= 0:
        return math.inf
    return first + at + (float(growth[at] / (growth[at - 1] - growth[at])) + 1 if at else 0)


def _edge(outwards: Floats, level: float, longest_pause: int | None = None) -> float:
    """The step at which the velocity's running excess over ``level`` is greatest.

    So a notch is crossed if enough QRS lies beyond it, and a blip further out is not reached for. Nor is
    anything beyond ``longest_pause`` still steps, however large.
    """
    excess = outwards - math.hypot(level, FLOOR_RATIO * float(np.sort(outwards)[len(outwards) // 5]))
    if longest_pause is not None:
        pauses = np.flatnonzero(np.convolve(excess <= 0, np.ones(longest_pause), "valid") == longest_pause)
        excess = excess[: pauses[0] + 1] if len(pauses) else excess
    at = int(excess.cumsum().argmax())
    if at + 1 == len(excess) or excess[at] <= 0:
        return at
    return at + float(excess[at] / (excess[at] - excess[at + 1]))
