"""The live trace: every sample at once, with the hum and a causal estimate of the baseline taken off."""

from collections import deque

import numpy as np

from acquisition.conditioning.reference import Reference, middle
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.stream import StreamInfo

STEP_MS = 20
QRS_SHARE = 0.35  # of the fastest recent movement, above which the heart is depolarising
REPOLARISATION_S = 0.36
PATIENCE_S = 1.5  # without a silent step for this long, follow the mean instead
LEVEL_GAIN = 0.35
SLOPE_S = 0.25  # how fast the baseline's slope is learnt
COAST_S = 1.0  # and how fast it is forgotten
JUMP_UV = 20_000  # no heart does this: the electrode's offset has changed


class LiveTrace:
    """The baseline follows the signal while the heart is silent, and coasts through the QRS and the T wave."""

    def __init__(self, info: StreamInfo, reference: Reference) -> None:
        self._reference = reference
        self._step = info.samples_in(STEP_MS)
        self._step_s = self._step / info.rate_hz
        self._ramp = np.arange(1, self._step + 1, dtype=np.float32) / self._step
        self._pending_uv = np.zeros((info.n_leads, self._step), np.float32)
        self._means_uv: deque[Floats] = deque(maxlen=round(1 / self._step_s))
        self._speeds_uv: deque[float] = deque(maxlen=round(2 / self._step_s))
        self.follow(np.zeros((info.n_leads, 0), np.float32), np.ones(info.n_leads, bool))
        self.restart()

    def restart(self) -> None:
        self._n_pending = 0
        self._level_uv: Floats | None = None
        self._rise_uv = self._slope_uv = np.zeros(len(self._pending_uv), np.float32)  # both per step
        self._means_uv.clear()
        self._speeds_uv.clear()
        self._since_qrs_s = self._since_silence_s = REPOLARISATION_S

    def follow(self, hum_uv: Floats, good: Flags) -> None:
        """Take the ``(n_leads, n)`` hum of the next ``n`` samples, and the leads that are good during them."""
        self._hum_uv, self._good = hum_uv, good

    def push(self, recorded_uv: Floats) -> Floats:
        """``(n_leads, n_samples)`` as recorded, to the same referenced and free of hum and baseline."""
        n_samples, good = recorded_uv.shape[1], self._good
        potentials_uv, self._hum_uv = recorded_uv - self._hum_uv[:, :n_samples], self._hum_uv[:, n_samples:]
        if self._level_uv is None:
            self._level_uv = potentials_uv[:, 0].copy()
        trace_uv = np.empty_like(potentials_uv)
        at = 0
        while at < n_samples:
            piece_uv = potentials_uv[:, at : at + self._step - self._n_pending]
            n = piece_uv.shape[1]
            columns = slice(self._n_pending, self._n_pending + n)
            self._pending_uv[:, columns] = piece_uv
            trace_uv[:, at : at + n] = piece_uv - self._level_uv[:, None] - self._rise_uv[:, None] * self._ramp[columns]
            at, self._n_pending = at + n, (self._n_pending + n) % self._step
            if self._n_pending == 0:
                self._level_uv = self._steer(self._level_uv + self._rise_uv, good)
        self._reference.subtract_mean(trace_uv, good)
        return trace_uv

    def _steer(self, level_uv: Floats, good: Flags) -> Floats:
        """Set the baseline's rise over the next step, and give the level it starts from."""
        mean_uv = self._pending_uv.mean(axis=1)
        self._means_uv.append(mean_uv)
        error_uv = mean_uv - (level_uv - self._slope_uv / 2)
        jumped = np.abs(error_uv) > JUMP_UV
        error_uv[jumped] = 0
        if self._is_silent(good):
            since_s = max(self._since_silence_s, SLOPE_S)
            self._slope_uv = self._slope_uv + error_uv * (LEVEL_GAIN * self._step_s / since_s / 2)
            self._rise_uv = self._slope_uv + LEVEL_GAIN * error_uv
            self._since_silence_s = 0
        elif self._since_silence_s > PATIENCE_S:
            self._slope_uv = np.zeros_like(mean_uv)
            self._rise_uv = (np.mean(self._means_uv, axis=0) - level_uv) * (self._step_s / SLOPE_S) * ~jumped
        else:
            self._rise_uv = self._slope_uv = self._slope_uv * (1 - self._step_s / COAST_S)
        return np.where(jumped, mean_uv, level_uv)

    def _is_silent(self, good: Flags) -> bool:
        self._since_qrs_s += self._step_s
        self._since_silence_s += self._step_s
        if len(self._means_uv) < 2 or not good.any():
            return True
        speed_uv = float(middle(np.abs(self._means_uv[-1] - self._means_uv[-2] - self._slope_uv)[good]))
        self._speeds_uv.append(speed_uv)
        ranked = sorted(self._speeds_uv)
        calm_uv = 2 * ranked[len(ranked) // 4]
        if speed_uv > max(QRS_SHARE * ranked[-1], 4 * calm_uv):
            self._since_qrs_s = 0
        return self._since_qrs_s >= REPOLARISATION_S and speed_uv <= calm_uv
