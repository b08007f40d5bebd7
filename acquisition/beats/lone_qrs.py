"""The QRS of a file that holds one beat, where no rhythm tells it from a stimulus artefact."""

import numpy as np

from acquisition.beats.qrs_limits import qrs_limits
from acquisition.beats.shape import Shaper
from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import StreamInfo

_LAG_MS = 10
_MEDIAN_MS = 11  # takes out a pulse of up to 5 ms, and only blunts the peak of a QRS
_SPIKE_SHARE = 0.25  # of the steepest change over the lag; a peak loses under a tenth
_QRS_MS = 60


def lone_qrs(info: StreamInfo, potentials_uv: Floats) -> tuple[int, int]:
    """The QRS's first and end columns in ``(n_leads, n_samples)``: round the stretch that moves furthest."""
    from scipy.ndimage import median_filter, uniform_filter1d  # late, as only single beats need them

    lag, half = info.samples_in(_LAG_MS), info.samples_in(_QRS_MS / 2)
    width = info.samples_in(_MEDIAN_MS) | 1
    blunted_uv = np.array([median_filter(lead_uv, width, mode="nearest") for lead_uv in potentials_uv])
    changes_uv = np.linalg.norm(blunted_uv[:, lag:] - blunted_uv[:, :-lag], axis=0)
    first = max(int(uniform_filter1d(changes_uv, 2 * half + 1, mode="constant").argmax()) - half, 0)
    steepest = first + int(changes_uv[first : first + 2 * half + 1].argmax())
    spikes = np.linalg.norm(potentials_uv - blunted_uv, axis=0) > _SPIKE_SHARE * changes_uv[steepest]
    shaper, centre = Shaper(info), steepest + lag // 2
    slopes = shaper.slopes(np.where(spikes, blunted_uv, potentials_uv), centre)
    onset, offset = (centre + round(at * shaper.step) for at in qrs_limits(slopes))
    return max(onset, 0), min(max(offset, onset + 1), potentials_uv.shape[1])
