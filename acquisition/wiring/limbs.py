"""Reversed limb cables in a 12-lead ECG.

A swap among RA, LA and LL leaves the chest leads as they were, and V5 and V6 look the same way as I and II. Disease
can turn the QRS against them, but seldom the P wave too. LA swapped with LL gives a plausible ECG, and is not found.
"""

from collections import deque

import numpy as np

from acquisition.wiring.faults import Miswiring
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import label_key
from torsomap_core.rewiring import LIMBS, limb_lead_rows, step

# Cosines with the lateral chest leads. Sound records have 0.9 in both waves, and rarely under 0 in either.
_OPPOSED_P, _UNLIKE_QRS = -0.5, 0.2
_CLEAR_P_SHARE = 0.3  # of the largest limb lead's P wave: an axis beyond 105 degrees, which vertical hearts lack
_P_ROUNDS = 3  # a P wave is small, so it is averaged over more beats than the QRS
_SILENT_SHARE = 0.04  # of the largest limb lead's QRS: a lead between the two legs
_EINTHOVEN = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]], float)
_NAMES = ("right arm", "left arm", "left leg")


class Limbs:
    """``rows`` are the limb leads or electrodes; there are none unless the stream is a 12-lead ECG."""

    def __init__(self, info: StreamInfo) -> None:
        keys = [label_key(label) for label in info.labels]
        sums = limb_lead_rows(info) or {
            keys.index(limb.lower()): np.eye(3)[at] for at, limb in enumerate(LIMBS) if limb.lower() in keys
        }
        self._lateral = [keys.index(key) for key in ("v5", "v6") if key in keys]
        self._are_electrodes = bool(info.is_electrode[list(sums)].any())
        matrix = np.array(list(sums.values())).reshape(-1, 3)
        complete = self._lateral and len(sums) >= 2 and np.linalg.matrix_rank(matrix) >= 2 + self._are_electrodes
        self.rows = list(sums) if complete else []
        self._to_limbs = np.linalg.pinv(matrix)
        self._p_waves_uv: deque[Floats] = deque(maxlen=_P_ROUNDS)
        self._found: list[Miswiring] = []

    def find(self, p_uv: Floats, qrs_uv: Floats, sound: Flags) -> list[Miswiring]:
        """From the ``(n_leads, n_times)`` stretch before the QRS, and the QRS. With a lead off, the last word holds."""
        if self.rows and sound[self.rows + self._lateral].all():
            self._found = self._judge(p_uv, qrs_uv)
        return self._found

    def _judge(self, p_uv: Floats, qrs_uv: Floats) -> list[Miswiring]:
        self._p_waves_uv.append(p_uv)
        waves = [self._limbs_and_lateral(wave_uv) for wave_uv in (np.mean(self._p_waves_uv, axis=0), qrs_uv)]
        sizes_uv = np.ptp(_EINTHOVEN @ waves[1][0], axis=1)
        if sizes_uv.min() < _SILENT_SHARE * sizes_uv.max():
            lead = "I" * (1 + int(sizes_uv.argmin()))
            return [Miswiring("limbs", tuple(self.rows), f"lead {lead} is silent, as when an arm's cable is on a leg")]
        p_cosines, qrs_cosines = (_cosines(*wave) for wave in waves)
        p_sizes_uv = np.linalg.norm(_EINTHOVEN @ waves[0][0], axis=1)
        clear = -p_cosines * p_sizes_uv[:2] > _CLEAR_P_SHARE * p_sizes_uv.max()
        if not (clear & (p_cosines < _OPPOSED_P) & (qrs_cosines < _UNLIKE_QRS)).any():
            return []
        order = max(
            ([1, 0, 2], [2, 1, 0]),
            key=lambda order: sum(_cosines(limbs_uv[order], lateral_uv).sum() for limbs_uv, lateral_uv in waves),
        )
        cause = f"the right arm and {_NAMES[order[0]]} cables are reversed"
        return [Miswiring("limbs", tuple(self.rows), cause, (step("swap", "RA", LIMBS[order[0]]),))]

    def _limbs_and_lateral(self, wave_uv: Floats) -> tuple[Floats, Floats]:
        limbs_uv = self._to_limbs @ wave_uv[self.rows]
        return limbs_uv, wave_uv[self._lateral].mean(axis=0) - self._are_electrodes * limbs_uv.mean(axis=0)


def _cosines(limbs_uv: Floats, lateral_uv: Floats) -> Floats:
    """``(2,)``: of leads I and II."""
    leads_uv = _EINTHOVEN[:2] @ limbs_uv
    return np.asarray(leads_uv @ lateral_uv / (np.linalg.norm(leads_uv, axis=1) * np.linalg.norm(lateral_uv) + 1e-9))
