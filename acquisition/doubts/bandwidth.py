"""Recognises a low-pass upstream from the noise: muscles and amplifiers give some at every frequency."""

from collections import deque
from functools import cache

import numpy as np

from acquisition.conditioning.reference import middle, some_rows
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo

HARMLESS_HZ = 200  # late potentials have little above this
NEEDED_HZ = 85  # under this, most of a late potential may be gone
ABSENCE_HZ = 130  # under this, so may most of a brief spike
LOW_BAND_HZ, HIGH_BAND_HZ = (40, 80), (270, 330)
# The noise's fall from the low band to the high one. Unfiltered PTB records fall by up to 15 dB.
PLAIN_FALL_DB, FALL_DB, RELEASE_DB = 27, 19, 17
# A gentle filter makes it fall less, but on and on, to under what skin and an amplifier give: PTB has 0.002 or more.
GENTLE_FALL_DB, STILL_FALLING_DB, HUSHED_UV2_PER_HZ = 12, 3, 6e-4
LOUDEST_UV2_PER_HZ = 0.2  # more in the low band is a tense muscle or motion, whose own spectrum is steep
FAINTEST_UV2_PER_HZ = 1e-4  # less is no noise at all
_AFTER_QRS_MS = (45, 185)
_FITTED_DB = 16
_MOST_LEADS, _FEW_SPECTRA, _N_SPECTRA, _EVERY_BEATS = 24, 4, 12, 2
_REMEDY = "Record with a low-pass of 250 Hz or more."


class Bandwidth:
    """``low_pass_hz`` is the cut-off that the header states or the beats show; None if the whole band is there."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        stated_hz = info.stated_filters and info.stated_filters.low_pass_hz
        self._stated_hz = stated_hz if stated_hz and stated_hz < HARMLESS_HZ else None
        self._found_hz: float | None = None
        self._spectra: deque[Floats] = deque(maxlen=_N_SPECTRA)
        top_hz = min(HIGH_BAND_HZ[1], 0.41 * info.rate_hz)
        self._frequencies_hz = np.arange(30, top_hz + 1, 10.0)
        self._low = (self._frequencies_hz >= LOW_BAND_HZ[0]) & (self._frequencies_hz <= LOW_BAND_HZ[1])
        self._high = self._frequencies_hz >= top_hz * HIGH_BAND_HZ[0] / HIGH_BAND_HZ[1]
        self._midway = np.abs(self._frequencies_hz / top_hz - 0.5) < 0.1
        step_uv = float(np.median([abs(lead.scale) if lead.rails else 0 for lead in info.leads]))
        self._rounding_uv2_per_hz = step_uv**2 / 6 / info.rate_hz  # it is added after any filter

    @property
    def low_pass_hz(self) -> float | None:
        """A header may name one filter of two, so the signal overrules it where it is much narrower."""
        if self._stated_hz and not (self._found_hz and self._found_hz < 0.65 * self._stated_hz):
            return self._stated_hz
        return self._found_hz

    def learn(self, beat: Beat) -> None:
        if len(self._spectra) == _N_SPECTRA and beat.index % _EVERY_BEATS:
            return
        analyser = _analyser(self._info.rate_hz, tuple(self._frequencies_hz))
        start = int(beat.qrs_offset_sample) - beat.first_sample + self._info.samples_in(_AFTER_QRS_MS[0])
        quiet_uv = beat.potentials_uv[some_rows(beat.good, _MOST_LEADS), start : start + len(analyser)]
        if quiet_uv.shape[1] < len(analyser):
            return
        power = np.square(quiet_uv @ analyser).reshape(len(quiet_uv), 2, -1).sum(axis=1)
        self._spectra.append(np.log(power + 1e-20).mean(axis=0) + np.euler_gamma)  # so a loud lead has no more say
        self._judge(np.exp(np.mean(self._spectra, axis=0)))

    def doubts(self) -> list[Doubt]:
        if (cut_hz := self.low_pass_hz) is None:
            return []
        if cut_hz == self._stated_hz:
            cause = f"The header states a low-pass at {cut_hz:g} Hz"
        else:
            cause = f"The noise shows that the signal has been through a low-pass at about {cut_hz:g} Hz"
        spoilt: tuple[Finding, ...] = (Finding.BEAT_FIGURES, Finding.AVERAGE)
        if cut_hz < NEEDED_HZ:
            spoilt += (Finding.BEAT_PRESENT, Finding.BEAT_ABSENT)
            effect = "removes late potentials and draws the QRS out, so they are not judged"
        elif cut_hz < ABSENCE_HZ:
            spoilt += (Finding.BEAT_ABSENT,)
            effect = "may hide a late potential and draws the QRS out, so none is ruled out and no criteria apply"
        else:
            effect = "draws the QRS out, so the standard criteria are not applied, and it raises the detectable size"
        return [Doubt(DoubtKind.LOW_PASS, "low-pass filter", f"{cause}. That {effect}. {_REMEDY}", withholds=spoilt)]

    def _judge(self, density: Floats) -> None:
        density = np.maximum(density - self._rounding_uv2_per_hz, self._rounding_uv2_per_hz / 10)
        low, high = float(density[self._low].mean()), float(middle(density[self._high]))
        fall_db = 10 * np.log10(min(low, LOUDEST_UV2_PER_HZ) / high)
        needed_db = RELEASE_DB if self._found_hz else FALL_DB if len(self._spectra) >= _FEW_SPECTRA else PLAIN_FALL_DB
        midway = float(density[self._midway].mean())
        if high < HUSHED_UV2_PER_HZ and 10 * np.log10(midway / high) > STILL_FALLING_DB:
            needed_db -= FALL_DB - GENTLE_FALL_DB
        if fall_db < needed_db or low < FAINTEST_UV2_PER_HZ:
            self._found_hz = None
            return
        cut_hz = _fit_cut_off(self._frequencies_hz, np.log(density), self._info.rate_hz)
        if self._found_hz is None and cut_hz >= HARMLESS_HZ:
            return
        # The estimate scatters by a fifth. It is held at its lowest, which errs towards withholding.
        if self._found_hz is None or len(self._spectra) <= _FEW_SPECTRA or not 0.85 < cut_hz / self._found_hz < 1.6:
            self._found_hz = float(min(5 * round(cut_hz / 5), HARMLESS_HZ))


@cache
def _analyser(rate_hz: float, frequencies_hz: tuple[float, ...]) -> Floats:
    """``(n_samples, 2 * n_frequencies)``: tapered cosines and sines, blind to the ST segment, in uV per root hertz."""
    n_samples = round((_AFTER_QRS_MS[1] - _AFTER_QRS_MS[0]) * rate_hz / 1000)
    taper, trend = np.hanning(n_samples), np.linalg.qr(np.vander(np.linspace(-1, 1, n_samples), 5))[0]
    angles = 2 * np.pi * np.outer(np.arange(n_samples) / rate_hz, frequencies_hz)
    waves = taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)]) * np.sqrt(2 / rate_hz / (taper @ taper))
    return np.asarray(waves - trend @ (trend.T @ waves), np.float32)


def _fit_cut_off(frequencies_hz: Floats, log_density: Floats, rate_hz: float) -> float:
    """Of the Butterworth filter that fits best, on noise that itself falls slowly."""
    cuts_hz, log_gains = _gains(tuple(frequencies_hz), rate_hz)
    # Far down the slope, the noise's own fall and the floor say more than the filter does.
    deepest = max(float(np.sort(log_density)[1]) + 1, log_density.max() - _FITTED_DB * np.log(10) / 10)
    n_fitted = max(int((log_density < deepest).argmax()) + 1, 4)
    misfits = (log_density - log_gains)[:, :n_fitted].var(axis=1)
    return float(cuts_hz[misfits.argmin()])


@cache
def _gains(frequencies_hz: tuple[float, ...], rate_hz: float) -> tuple[Floats, Floats]:
    top_hz = min(280, 0.45 * rate_hz)
    grid = np.meshgrid(np.geomspace(20, top_hz, 40), (1, 2, 4, 8, 16), (1, 2), (0, 0.4, 0.8))
    cut_hz, order, passes, slope = (axis.reshape(-1, 1) for axis in grid)
    ratios = np.tan(np.pi * np.array(frequencies_hz) / rate_hz) / np.tan(np.pi * cut_hz / rate_hz)
    return cut_hz[:, 0], -passes * np.log1p(ratios ** (2 * order)) - slope * np.log(frequencies_hz)
