"""The live trace: every sample at once, with the hum and a causal estimate of the baseline taken off."""

from collections import deque

import numpy as np

from acquisition.conditioning.reference import MIN_ELECTRODES, Reference, middle
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.stream import StreamInfo

STEP_MS = 20
QRS_SHARE = 0.35  # of the fastest recent movement, above which the heart is depolarising
REPOLARISATION_S = 0.36
LEVEL_GAIN, SLOPE_GAIN = 0.35, 0.15
SURPRISE_UV = 70  # a rest much further than this from the estimate may be the top of a slow wave
RECENT_S, MEAN_S = 1.5, 4
BEND_S, CLOSING_S = 0.08, 0.25  # how fast the drawn baseline may change its slope, and close on the estimate
SLOPE_S = 0.25  # how fast the baseline's slope is learnt
COAST_S = 1.0  # and how fast it is forgotten
JUMP_UV = 20_000  # no heart does this: the electrode's offset has changed


class LiveTrace:
    """An estimate follows the signal while the heart is silent, and coasts through the QRS and the T wave.

    It may be fooled, and then turns sharply. So the baseline that is taken off only glides towards it: it has no step
    or corner that could pass for a wave of the ECG.
    """

    def __init__(self, info: StreamInfo, reference: Reference) -> None:
        self._reference = reference
        self._step = info.samples_in(STEP_MS)
        self._step_s = self._step / info.rate_hz
        self._ramp = np.arange(1, self._step + 1, dtype=np.float32) / self._step
        self._pending_uv = np.zeros((info.n_leads, self._step), np.float32)
        self._means_uv = np.zeros((round(RECENT_S / self._step_s), info.n_leads), np.float32)  # of each step, in a ring
        self._shares_drift = bool(info.is_electrode.all()) and info.n_leads >= MIN_ELECTRODES
        self._speeds_uv: deque[float] = deque(maxlen=round(2 / self._step_s))
        self.follow(np.zeros((info.n_leads, 0), np.float32), np.ones(info.n_leads, bool))
        self.restart()

    def restart(self) -> None:
        self._n_pending = 0
        self._level_uv: Floats | None = None
        self._rise_uv: Floats = np.zeros(len(self._pending_uv), np.float32)  # of the drawn baseline, per step
        self._slope_uv: Floats = self._rise_uv
        self._estimate_uv: Floats = self._rise_uv
        self._n_steps = 0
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
            self._level_uv = self._estimate_uv = potentials_uv[:, 0].copy()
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
        jumped = np.abs(mean_uv - level_uv) > JUMP_UV
        self._means_uv[:, jumped] = mean_uv[jumped]
        self._means_uv[self._n_steps % len(self._means_uv)] = mean_uv
        self._n_steps += 1
        level_uv = np.where(jumped, mean_uv, level_uv)
        self._estimate_uv = np.where(jumped, mean_uv, self._estimate_uv + self._slope_uv)
        self._correct(mean_uv - self._estimate_uv + self._slope_uv / 2, good)
        wanted_uv = self._slope_uv + (self._estimate_uv - level_uv) * (self._step_s / CLOSING_S)
        self._rise_uv = self._rise_uv + (wanted_uv - self._rise_uv) * (self._step_s / BEND_S)
        return level_uv

    def _correct(self, error_uv: Floats, good: Flags) -> None:
        recent_uv = self._means_uv[: self._n_steps]
        if self._is_silent(good):
            unshared_uv = error_uv - middle(error_uv) if self._shares_drift else error_uv
            size_uv = float(np.abs(unshared_uv) @ good) / max(int(np.count_nonzero(good)), 1)
            settled = self._n_steps > len(self._means_uv)
            believed_uv = error_uv / (1 + (size_uv / SURPRISE_UV) ** 2) if settled else error_uv
            since_s = max(self._since_silence_s, SLOPE_S)
            self._slope_uv = self._slope_uv + believed_uv * (settled * SLOPE_GAIN * self._step_s / since_s)
            self._estimate_uv = self._estimate_uv + LEVEL_GAIN * believed_uv
            self._since_silence_s = 0
        else:
            self._slope_uv = self._slope_uv * (1 - self._step_s / COAST_S)
        # However it was misled, the estimate is drawn to the signal's mean, and never leaves the signal's range.
        drawn_uv = self._estimate_uv + (recent_uv.mean(axis=0) - self._estimate_uv) * (self._step_s / MEAN_S)
        self._estimate_uv = np.clip(drawn_uv, recent_uv.min(axis=0), recent_uv.max(axis=0))
        self._slope_uv = self._slope_uv * np.where(self._estimate_uv == drawn_uv, np.float32(1), np.float32(0.9))

    def _is_silent(self, good: Flags) -> bool:
        self._since_qrs_s += self._step_s
        self._since_silence_s += self._step_s
        if self._n_steps < 2 or not good.any():
            return True
        at = (self._n_steps - 1) % len(self._means_uv)
        speed_uv = float(middle(np.abs(self._means_uv[at] - self._means_uv[at - 1] - self._slope_uv)[good]))
        self._speeds_uv.append(speed_uv)
        ranked = sorted(self._speeds_uv)
        calm_uv = 2 * ranked[len(ranked) // 4]
        if speed_uv > max(QRS_SHARE * ranked[-1], 4 * calm_uv):
            self._since_qrs_s = 0
        return self._since_qrs_s >= REPOLARISATION_S and speed_uv <= calm_uv
