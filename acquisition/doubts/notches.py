"""Watches the beats for the ringing of a notch upstream, and gives the QRS back what the notch took."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from acquisition.doubts.notch_search import NEAR_HZ, WIDTHS_HZ, Fit, Search, ringing_peak_hz
from acquisition.doubts.ringing import Notch, RingModel, restoration
from torsomap_core.arrays import Floats
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo

MAINS_HZ = (50, 60)
MOST_NOTCHES = 4
# In units of the noise's variance. No unfiltered PTB record reaches 15 at the mains frequencies, or 40 elsewhere.
WORTH_A_SEARCH, FOUND, FOUND_ELSEWHERE = 20, 40, 100
MOST_LEFT_SHARE = 0.3  # of what is explained; with more left, the fit is to something else
# A late potential of one pitch can pass for ringing just after the QRS, but not before it or long after. Less proof is
# needed of a notch that leaves next to nothing, or is zero-phase: no late potential rings before the QRS.
FAR_SHARE, PLAIN_FAR_SHARE = 0.85, 0.6
LEFT_SHARE, LEFT_IN_ONE_BEAT = 0.03, 2  # more than both is ringing that could pass for a late potential
BLOCK_BEATS, MEMORY_BEATS = 4, 64
SHAPE_BEATS = 32  # after so many, only the centre and the width are fitted again
# A tenth of the ringing may be left, which is enough to move the end of the filtered QRS by 15 ms.
_CRITERIA = (Finding.BEAT_FIGURES, Finding.AVERAGE)
_HALF_STEP_MS = 10  # windows come in few sizes, as each has matrices of its own
_MARGIN_MS = 12  # of the window beyond the QRS limits


@dataclass
class _Mean:
    total_uv: Floats | float = 0.0
    n_beats: int = 0

    def add(self, columns_uv: Floats) -> None:
        self.total_uv, self.n_beats = self.total_uv + columns_uv, self.n_beats + 1

    @property
    def mean_uv(self) -> Floats:
        return np.asarray(self.total_uv / self.n_beats, np.float64)


class NotchWatch:
    """``learn`` takes beats as recorded. With a notch found, ``undo`` each beat, and read through ``restored``."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._stated_hz = info.stated_filters.notches_hz if info.stated_filters else ()
        self._model = RingModel(info.rate_hz, 0)
        self._all, self._block = _Mean(), _Mean()
        self._fits: list[Fit] = []
        self._rings_on = False
        self._taken: deque[tuple[int, Floats]] = deque(maxlen=6)  # each recent beat's share, and its first sample

    @property
    def notches(self) -> tuple[Notch, ...]:
        return tuple(fit.notch for fit in self._fits)

    @property
    def span(self) -> tuple[int, int]:
        """The samples that ``learn`` and ``undo`` take, counted from the centre of the QRS."""
        return self._model.span

    def restart(self) -> None:
        self._taken.clear()

    def restored(self, potentials_uv: Floats, start: int) -> Floats:
        """``(n_leads, n_samples)`` from sample ``start``, with what was taken from the beats undone so far."""
        if not self._taken:
            return potentials_uv
        potentials_uv, stop = potentials_uv.copy(), start + potentials_uv.shape[1]
        for first, taken_uv in self._taken:
            low, high = max(start, first), min(stop, first + taken_uv.shape[1])
            if low < high:
                potentials_uv[:, low - start : high - start] += taken_uv[:, low - first : high - first]
        return potentials_uv

    def undo(self, stretch_uv: Floats, centre: int, half_ms: float) -> None:
        """Work out what the notches took from the QRS within ``half_ms`` of sample ``centre``."""
        model = RingModel(self._info.rate_hz, _rounded(half_ms))
        to_qrs, ringing, offset = restoration(model, self.notches)
        self._taken.append((centre + offset, model.coarsen(stretch_uv) @ to_qrs @ ringing))

    def learn(self, stretch_uv: Floats, qrs_ms: float) -> bool:
        """Take a referenced beat, as recorded. True if a notch has come or gone."""
        half_ms = qrs_ms / 2 + _MARGIN_MS
        if not -1.5 * _HALF_STEP_MS < half_ms - self._model.half_ms < 0.5 * _HALF_STEP_MS:
            self._model = RingModel(self._info.rate_hz, _rounded(half_ms))
        columns_uv, n_before = self._model.coarsen(stretch_uv), len(self._fits)
        self._all.add(columns_uv)
        self._block.add(columns_uv)
        if self._block.n_beats == BLOCK_BEATS:
            block, self._block = self._block, _Mean()
            if self._all.n_beats > BLOCK_BEATS and self._has_changed(block.mean_uv):
                self._all, self._fits = _Mean(columns_uv, 1), []
                self._taken.clear()
        n_beats = self._all.n_beats
        if n_beats & (n_beats - 1) == 0:
            self._fit_again()
        if n_beats & (n_beats - 1) == 0 or n_beats < 2 * BLOCK_BEATS:
            self._find_more()
        if n_beats == 2 * MEMORY_BEATS:
            self._all = _Mean(self._all.total_uv / 2, MEMORY_BEATS)
        return len(self._fits) != n_before

    def doubts(self) -> list[Doubt]:
        remedy = "Record with the notch off: torsomap subtracts hum without ringing."
        if not self._fits:
            if not self._stated_hz:
                return []
            where = _listed(self._stated_hz)
            text = f"The header states a notch at {where}. No ringing from it has been found in the beats. {remedy}"
            return [Doubt(DoubtKind.NOTCH, f"notch at {where}", text)]
        where = _listed(tuple(_nominal_hz(notch) for notch in self.notches))
        cause = f"The signal has been through a notch at {where}, which makes each QRS ring like a late potential."
        if self._rings_on:
            text = f"{cause} The ringing could not be taken out, so no late potential is reported. {remedy}"
            return [
                Doubt(
                    DoubtKind.NOTCH,
                    f"ringing of a notch at {where}",
                    text,
                    withholds=(Finding.BEAT_PRESENT, *_CRITERIA),
                )
            ]
        text = f"{cause} The ringing is taken out well enough to judge single beats, but not for the standard criteria."
        return [Doubt(DoubtKind.NOTCH, f"notch at {where}", f"{text} {remedy}", withholds=_CRITERIA)]

    def _has_changed(self, mean_uv: Floats) -> bool:
        """Whether the latest beats show that a notch has been switched on or off."""
        if self._fits:
            first, *others = self.notches
            return Search(mean_uv, self._model, first.centre_hz, tuple(others)).judge(first).explained < -FOUND
        for hz in MAINS_HZ:  # what has been there all along stands out more in the longer mean
            lately = Search(mean_uv, self._model, hz).screen().explained
            if lately > FOUND_ELSEWHERE and lately > Search(self._all.mean_uv, self._model, hz).screen().explained:
                return True
        return False

    def _fit_again(self) -> None:
        mean_uv, model = self._all.mean_uv, self._model
        for at, notch in enumerate(self.notches):
            others = self.notches[:at] + self.notches[at + 1 :]
            search = Search(mean_uv, model, notch.centre_hz, others)
            self._fits[at] = search.best(notch) if self._all.n_beats <= SHAPE_BEATS else search.tuned(notch)

    def _find_more(self) -> None:
        while len(self._fits) < MOST_NOTCHES and (fit := self._find_another(self._all.mean_uv)) is not None:
            self._fits.append(fit)
        self._rings_on = any(
            fit.left > max(LEFT_SHARE * fit.explained, LEFT_IN_ONE_BEAT * self._all.n_beats, FOUND)
            for fit in self._fits
        )

    def _find_another(self, mean_uv: Floats) -> Fit | None:
        known = self.notches
        harmonics_hz = [order * _nominal_hz(notch) for notch in known[:1] for order in (2, 3)]
        expected_hz = [*MAINS_HZ, *self._stated_hz, *harmonics_hz]
        centres_hz = [*expected_hz, ringing_peak_hz(mean_uv, self._model, known)]
        searches = [
            Search(mean_uv, self._model, hz, known)
            for hz in dict.fromkeys(centres_hz)
            if hz and 2 * NEAR_HZ < hz < 0.4 * self._model.column_hz
            if all(abs(hz - notch.centre_hz) > NEAR_HZ for notch in known)
        ]
        screened = [(search.screen(), search) for search in searches]
        guess, search = max(screened, key=lambda pair: pair[0].explained, default=(None, None))
        if guess is None or search is None or guess.explained < WORTH_A_SEARCH:
            return None
        fit = search.best(guess.notch)
        return fit if _is_believed(fit, expected=_nominal_hz(fit.notch) in expected_hz) else None


def _is_believed(fit: Fit, *, expected: bool) -> bool:
    """``expected`` if it lies where notches are put. Elsewhere it must fit all but perfectly."""
    if fit.notch.width_hz >= WIDTHS_HZ[1]:  # a low-pass is fitted best by the widest notch
        return False
    if not expected:
        return fit.far_share > FAR_SHARE and fit.explained > max(FOUND_ELSEWHERE, fit.left / LEFT_SHARE)
    plain = fit.notch.zero_phase or fit.left < LEFT_SHARE / 2 * fit.explained
    rings_far = fit.far_share > (PLAIN_FAR_SHARE if plain else FAR_SHARE)
    return rings_far and fit.explained > max(FOUND, fit.left / MOST_LEFT_SHARE)


def _rounded(half_ms: float) -> int:
    return min(max(math.ceil(half_ms / _HALF_STEP_MS), 5), 14) * _HALF_STEP_MS


def _nominal_hz(notch: Notch) -> float:
    tens = round(notch.centre_hz, -1)
    return tens if abs(notch.centre_hz - tens) < 0.016 * tens else round(notch.centre_hz)


def _listed(frequencies_hz: tuple[float, ...]) -> str:
    return " and ".join(f"{hz:g}" for hz in sorted(frequencies_hz)) + " Hz"
