"""Finds the notch that explains an average beat's ringing, and says how well it does."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.doubts.ringing import Notch, RingModel, normal_matrix, residual_matrices, roughness
from torsomap_core.arrays import Floats

NEAR_HZ, FLANK_HZ = 8, (15, 60)  # from a notch's centre: where it rings, and where the noise is measured
WIDTHS_HZ = (0.5, 20)  # a narrower one rings as steadily as hum, and its ringing is subtracted with the hum
PEAK_BAND_HZ = (44, 190)  # below it lie the P wave and the ST segment
# Width, order and zero phase. One of them explains part of the ringing of any notch from Q 3 to Q 60.
_SHAPES = ((1.5, 1, False), (4, 1, False), (9, 1, False), (4, 2, False), (1.7, 1, True), (4, 2, True), (9, 1, True))
_STARTING_WIDTHS_HZ = (2, 4, 6.5, 10, 14)
_ORDERS = (1, 2, 3, 4)
_LATEST_MS = 85  # after the window, by when a late potential has ended
_N_ROWS = 3  # the QRS is nearly a dipole


@dataclass(frozen=True)
class Fit:
    """Energies in units of the noise's variance: what the notch explains, and what it leaves after the QRS."""

    notch: Notch
    explained: float
    left: float  # near its centre, in excess of what the frequencies beside it hold
    far_share: float  # of the ringing that it puts before the QRS and later than any late potential, how much is there


class Search:
    """Fits one notch near ``centre_hz`` to an ``(n_leads, n_columns)`` average, beside the known ``others``."""

    def __init__(self, average_uv: Floats, model: RingModel, centre_hz: float, others: tuple[Notch, ...] = ()) -> None:
        self._model, self._centre_hz, self._others = model, centre_hz, others
        near = average_uv @ _qrs_spectra(model, centre_hz)
        maps = np.linalg.svd(near, full_matrices=False)[0][:, :_N_ROWS]
        rows_uv = maps.T @ average_uv
        self._rough_uv = rows_uv @ roughness(model)
        self._unexplained_uv = rows_uv @ residual_matrices(model, others)[1]

    def screen(self) -> Fit:
        """The best of a few usual shapes. This costs little, so it is run often and ``best`` seldom."""
        notches, bases = _bank(self._model, self._centre_hz, self._others)
        fitted = self._rough_uv @ bases
        at = int(np.square(fitted).sum(axis=(1, 2)).argmax())
        return self._judge(notches[at], self._rough_uv - fitted[at] @ bases[at].T)

    def best(self, guess: Notch) -> Fit:
        """The best of every order, causal or not. A steep filter's width must be near from the start."""
        refined = []
        for order, zero_phase in product(_ORDERS, (False, True)):
            starts = [Notch(guess.centre_hz, hz, order, zero_phase) for hz in (guess.width_hz, *_STARTING_WIDTHS_HZ)]
            refined.append(self._refined(min(starts, key=self._misfit)))
        return self.judge(min(refined, key=self._misfit))

    def tuned(self, notch: Notch) -> Fit:
        return self.judge(self._refined(notch))

    def judge(self, notch: Notch) -> Fit:
        return self._judge(notch, self._residual_uv(notch))

    def _judge(self, notch: Notch, residual_uv: Floats) -> Fit:
        model, after = self._model, slice(self._model.window.stop, None)
        offsets_hz, turns = _band_turns(model, round(notch.centre_hz))
        noise = float(np.square(np.abs(residual_uv @ turns[:, offsets_hz >= FLANK_HZ[0]])).mean()) / model.n_outside
        power = np.square(np.abs(residual_uv[:, after] @ turns[after])).sum(axis=0)
        excess = power[offsets_hz <= NEAR_HZ].mean() - power[offsets_hz >= FLANK_HZ[0]].mean()
        explained = float(np.square(self._unexplained_uv).sum() - np.square(residual_uv).sum())
        far = np.r_[: model.window.start, model.window.stop + model.columns(_LATEST_MS) : len(turns)]
        seen_uv = self._unexplained_uv[:, far]
        ringing_uv = seen_uv - residual_uv[:, far]
        far_share = float(np.vdot(seen_uv, ringing_uv) / (np.square(ringing_uv).sum() + 1e-12))
        left = float(4 * NEAR_HZ / model.column_hz * excess)
        return Fit(notch, explained / (noise + 1e-12), left / (noise + 1e-12), far_share)

    def _refined(self, notch: Notch) -> Notch:
        """Gauss-Newton steps in the centre and in the logarithm of the width."""

        def moved(by: Floats) -> Notch:
            width_hz = float(np.clip(notch.width_hz * np.exp(by[1]), *WIDTHS_HZ))
            return replace(notch, centre_hz=notch.centre_hz + float(by[0]), width_hz=width_hz)

        residual_uv = self._residual_uv(notch).ravel()
        for _ in range(5):
            slopes = [(self._residual_uv(moved(by)).ravel() - residual_uv) / 0.01 for by in 0.01 * np.eye(2)]
            step = np.clip(np.linalg.lstsq(np.transpose(slopes), -residual_uv)[0], (-1.5, -0.6), (1.5, 0.6))
            misfit = residual_uv @ residual_uv
            for share in (1, 0.3, 0.1):
                trial_uv = self._residual_uv(trial := moved(share * step)).ravel()
                if trial_uv @ trial_uv < misfit:
                    notch, residual_uv = trial, trial_uv
                    break
            if residual_uv @ residual_uv >= 0.997 * misfit:
                break
        return notch

    def _misfit(self, notch: Notch) -> float:
        return float(np.square(self._residual_uv(notch)).sum())

    def _residual_uv(self, notch: Notch) -> Floats:
        explained = self._model.explained((*self._others, notch))
        qrs_uv = np.linalg.solve(normal_matrix(explained), explained @ self._rough_uv.T).T
        return np.asarray(self._rough_uv - qrs_uv @ explained)


def ringing_peak_hz(average_uv: Floats, model: RingModel, known: tuple[Notch, ...]) -> float | None:
    """The frequency, if there is one, at which much is left around the QRS: a notch may lie there."""
    frequencies_hz = np.arange(PEAK_BAND_HZ[0] - 4, min(PEAK_BAND_HZ[1], 0.4 * model.column_hz), 2.0)
    turns = residual_matrices(model, known)[1] @ _turns(model.times_s, frequencies_hz).view(float)
    power = np.square(average_uv @ turns).sum(axis=0).reshape(-1, 2).sum(axis=1)
    at = 2 + int(power[2:].argmax())
    stands_out = power[at] > max(3 * np.median(power[max(at - 15, 0) : at + 15]), power[at - 2])
    return float(frequencies_hz[at]) if stands_out else None


@lru_cache(maxsize=16)
def _bank(model: RingModel, centre_hz: float, others: tuple[Notch, ...]) -> tuple[list[Notch], Floats]:
    """The usual shapes, each with an orthonormal basis of what it can explain."""
    notches = [Notch(centre_hz, *shape) for shape in _SHAPES]
    return notches, np.array([np.linalg.qr(model.explained((*others, notch)).T)[0] for notch in notches])


@lru_cache(maxsize=16)
def _qrs_spectra(model: RingModel, centre_hz: float) -> Floats:
    turns = _turns(model.times_s[model.window], centre_hz + np.array([-5, 0, 5]))
    return np.asarray(residual_matrices(model, ())[0] @ turns.view(float))


@lru_cache(maxsize=16)
def _band_turns(model: RingModel, centre_hz: int) -> tuple[Floats, NDArray[Any]]:
    offsets_hz = np.arange(-NEAR_HZ, min(FLANK_HZ[1], model.column_hz / 2 - centre_hz), 2.0)
    return offsets_hz, _turns(model.times_s, centre_hz + offsets_hz)


def _turns(times_s: Floats, frequencies_hz: Floats) -> NDArray[Any]:
    return np.asarray(np.exp(-2j * np.pi * np.outer(times_s, frequencies_hz)))
