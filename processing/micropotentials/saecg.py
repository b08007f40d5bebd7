"""The standard signal-averaged ECG (Simson, 1981): like beats averaged, filtered, and held to three criteria."""

from dataclasses import replace

import numpy as np

from processing.maps.derived import DerivedLeads
from processing.micropotentials.alignment import covers, smoothed, stretch
from processing.micropotentials.band import filter_inwards
from processing.micropotentials.filtered_qrs import (
    CRITERIA,
    END_POINT_OVER_NOISE,
    LOWEST_RATE_HZ,
    WIDE_QRS_MS,
    FilteredQrs,
    measure_filtered_qrs,
)
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

_BEFORE_MS, _AFTER_MS = 100, 160
_SHORTEST_AFTER_MS = 110
_SLACK_MS = 10  # later beats may end this much sooner than the first
_CORRELATION = 0.98
_MOST_MISFITS = 30
_FEWEST_BEATS = 20
_CHECK_EVERY_BEATS = 10
_ERROR_MS = 10  # over which the standard error of the average is smoothed


class _Sum:
    """Aligned beats, weighted by the inverse of their noise power. Rows are X, Y, Z and then the leads."""

    def __init__(self, beat: Beat, info: StreamInfo, n_after: int) -> None:
        self.qrs_onset = info.samples_in(_BEFORE_MS)
        self.qrs_offset = self.qrs_onset + round(beat.qrs_offset_sample - beat.qrs_onset_sample)
        self.fiducial = self.qrs_onset + round(beat.fiducial_sample - beat.qrs_onset_sample)
        self.total_uv = np.zeros((3 + info.n_leads, self.qrs_offset + n_after))
        self.weights = np.zeros(3 + info.n_leads)
        self.mid_qrs = (self.qrs_onset + self.qrs_offset) // 2
        self.squares = np.zeros(self.total_uv.shape[1])  # of each beat's filtered magnitude, by its weight squared
        self.square_weights = 0.0
        self.start_s = self.stop_s = beat.fiducial_sample / info.rate_hz
        self.n_beats = self.n_misfits = self.n_paced = 0
        self.qrs_ms = 0.0
        self.complete = False

    def align(self, beat: Beat) -> Floats | None:
        """The beat on this sum's columns; None if it does not cover them."""
        first, length = beat.fiducial_sample - beat.first_sample - self.fiducial, self.total_uv.shape[1]
        return (
            stretch(beat.potentials_uv, first, length) if covers(beat.potentials_uv.shape[1], first, length) else None
        )

    def fits(self, xyz_uv: Floats) -> bool:
        qrs = slice(self.qrs_onset, self.qrs_offset + 1)
        one, many = (rows[:3, qrs] - rows[:3, qrs].mean(axis=1, keepdims=True) for rows in (xyz_uv, self.total_uv))
        return bool(np.vdot(one, many) >= _CORRELATION * np.linalg.norm(one) * np.linalg.norm(many))

    def add(self, xyz_uv: Floats, leads_uv: Floats, filtered_uv: Floats, good: Flags, weight: float) -> None:
        self.squares += weight**2 * np.sum(filtered_uv**2, axis=0)
        self.square_weights += weight**2
        self.total_uv[:3] += weight * xyz_uv
        self.total_uv[3:] += weight * leads_uv
        self.weights[:3] += weight
        self.weights[3:] += weight * good
        self.n_beats += 1
        self.n_misfits = 0


class SignalAverager:
    """Averages the dominant family until the noise target is met, and then holds the result until ``reset``.

    An average that a reset or a change of shape ends goes to ``ended``, from which the caller takes it.
    """

    def __init__(self, info: StreamInfo, settings: MicropotentialSettings, derived: DerivedLeads) -> None:
        if info.rate_hz < LOWEST_RATE_HZ:
            raise UnavailableError(f"needs {LOWEST_RATE_HZ} Hz or more; this stream has {info.rate_hz:g} Hz")
        derived.standard_xyz(np.ones(info.n_leads, dtype=bool))  # raises with the cause
        self._info, self._settings, self._derived = info, settings, derived
        self._criteria = CRITERIA[settings.saecg_highpass_hz]
        self._first_sample = 0
        self._number = 0
        self._sum: _Sum | None = None
        self.ended: list[Saecg] = []
        self.reset()

    def reset(self) -> None:
        if self._sum is not None:
            self.ended.append(replace(self.result(), ended=True))
            self._number += 1
        self._sum = None
        self._hindrance = "no beat was regular and clean enough to average"

    def push(self, beat: Beat, noise_uv: float | None) -> bool:
        """Offer a beat with its noise in the band. True if the result may have changed."""
        if beat.family == 0 and beat.new_family:
            self.reset()
        if self._sum is not None and self._sum.complete:
            return False
        if beat.family == 0 and beat.averageable and noise_uv and self._average(beat, noise_uv):
            self._first_sample = beat.first_sample
            return True
        return self._sum is None

    def _average(self, beat: Beat, noise_uv: float) -> bool:
        total = self._sum or self._begin(beat)
        if total is None:
            return False
        leads_uv = total.align(beat)
        try:
            xyz_uv = None if leads_uv is None else self._derived.standard_xyz(beat.good) @ leads_uv
        except UnavailableError as error:
            self._hindrance = str(error)
            return False
        if leads_uv is None or xyz_uv is None or not total.fits(xyz_uv):
            total.n_misfits += 1
            if total.n_misfits > min(_MOST_MISFITS, 2 * total.n_beats):  # the shape has changed for good
                self._sum = total if total.n_beats >= _FEWEST_BEATS else None  # a false start is not worth keeping
                self.reset()
            return False
        self._sum = total
        filtered_uv = filter_inwards(xyz_uv, self._info.rate_hz, total.mid_qrs, self._settings.saecg_highpass_hz)
        total.add(xyz_uv, leads_uv, filtered_uv, beat.good, noise_uv**-2)
        total.stop_s = beat.fiducial_sample / self._info.rate_hz
        total.n_paced += beat.kind is BeatKind.PACED
        qrs_ms = (beat.qrs_offset_sample - beat.qrs_onset_sample) * 1000 / self._info.rate_hz
        total.qrs_ms += (qrs_ms - total.qrs_ms) / total.n_beats
        if total.n_beats >= _FEWEST_BEATS and total.n_beats % _CHECK_EVERY_BEATS == 0:
            total.complete = bool(self._vector(total)[1].noise_uv[0] < self._settings.saecg_noise_target_uv)
        return True

    def _begin(self, beat: Beat) -> _Sum | None:
        info = self._info
        available = int(beat.first_sample + beat.potentials_uv.shape[1] - beat.qrs_offset_sample)
        n_after = min(info.samples_in(_AFTER_MS), available - info.samples_in(_SLACK_MS))
        return _Sum(beat, info, n_after) if n_after >= info.samples_in(_SHORTEST_AFTER_MS) else None

    def result(self) -> Saecg:
        total, highpass_hz = self._sum, float(self._settings.saecg_highpass_hz)
        n_beats = 0 if total is None else total.n_beats
        origin = self._derived.standard_xyz_origin
        blank = Saecg(
            self._first_sample,
            Verdict.INDETERMINATE,
            self._hindrance,
            n_beats,
            origin,
            highpass_hz,
            number=self._number,
        )
        if total is None:
            return blank
        magnitude_uv, vector = self._vector(total)
        blank = replace(blank, start_s=total.start_s, stop_s=total.stop_s)
        blank = replace(blank, noise_uv=float(vector.noise_uv[0]), magnitude_uv=magnitude_uv.astype(np.float32))
        if np.isnan(vector.fqrs_ms[0]):
            return replace(blank, reason="the filtered QRS does not stand out of the noise")
        leads = self._measure(total, np.abs(self._filtered(total, slice(3, None))), self._criteria.floor_uv)
        verdict, reason = self._judge(total, vector)
        return replace(
            blank,
            verdict=verdict,
            borderline=verdict is Verdict.PRESENT and bool(vector.fqrs_ms[0] <= self._criteria.fqrs_ms),
            reason=reason + ("; averaging ended at the noise target" if total.complete else ""),
            fqrs_ms=float(vector.fqrs_ms[0]),
            las40_ms=float(vector.las40_ms[0]),
            rms40_uv=float(vector.rms40_uv[0]),
            onset_ms=float(vector.onset_ms[0]),
            offset_ms=float(vector.offset_ms[0]),
            lead_fqrs_ms=leads.fqrs_ms,
            lead_las40_ms=leads.las40_ms,
            lead_rms40_uv=leads.rms40_uv,
            lead_noise_uv=np.where(total.weights[3:] > 0, leads.noise_uv, np.nan),
        )

    def _filtered(self, total: _Sum, rows: slice) -> Floats:
        mean_uv = total.total_uv[rows] / np.maximum(total.weights[rows, None], np.finfo(float).tiny)
        return filter_inwards(mean_uv, self._info.rate_hz, total.mid_qrs, self._settings.saecg_highpass_hz)

    def _measure(self, total: _Sum, magnitudes_uv: Floats, floor_uv: float | Floats) -> FilteredQrs:
        return measure_filtered_qrs(
            magnitudes_uv, self._info.rate_hz, total.qrs_onset, total.mid_qrs, floor_uv=floor_uv
        )

    def _vector(self, total: _Sum) -> tuple[Floats, FilteredQrs]:
        magnitude_uv = np.linalg.norm(self._filtered(total, slice(3)), axis=0)
        # Where a few beats were noisy, the average is noisier than its ST segment says.
        variance = (total.squares - total.square_weights * magnitude_uv**2) / total.weights[0] ** 2
        error_uv = np.sqrt(np.maximum(smoothed(variance, self._info.samples_in(_ERROR_MS)), 0))
        # Within the QRS the beats differ by breathing, which is no noise: the error there is that at its ends.
        error_uv[total.qrs_onset : total.qrs_offset] = error_uv[[total.qrs_onset, total.qrs_offset]].min()
        floor_uv = np.maximum(END_POINT_OVER_NOISE * error_uv, self._criteria.floor_uv)
        return magnitude_uv, self._measure(total, magnitude_uv[None], floor_uv)

    def _judge(self, total: _Sum, vector: FilteredQrs) -> tuple[Verdict, str]:
        criteria, noise_uv = self._criteria, vector.noise_uv[0]
        if 2 * total.n_paced > total.n_beats:
            return Verdict.INDETERMINATE, "the criteria do not apply to paced beats"
        if total.qrs_ms > WIDE_QRS_MS:
            return Verdict.INDETERMINATE, f"the criteria do not apply to a wide QRS ({total.qrs_ms:.0f} ms)"
        if total.n_beats < _FEWEST_BEATS:
            return Verdict.INDETERMINATE, f"too few beats: {total.n_beats} of at least {_FEWEST_BEATS}"
        if noise_uv > criteria.noise_uv:
            shown_uv = np.ceil(100 * noise_uv) / 100  # never equal to the limit
            return Verdict.INDETERMINATE, f"too noisy: {shown_uv:.2f} uV, over the criteria's {criteria.noise_uv} uV"
        met = {
            f"filtered QRS over {criteria.fqrs_ms} ms": vector.fqrs_ms[0] > criteria.fqrs_ms,
            f"LAS40 over {criteria.las40_ms} ms": vector.las40_ms[0] > criteria.las40_ms,
            f"RMS40 under {criteria.rms40_uv} uV": vector.rms40_uv[0] < criteria.rms40_uv,
        }
        names = [name for name, is_met in met.items() if is_met]
        reason = f"{len(names)} of 3 criteria met" + (f" ({', '.join(names)})" if names else "")
        if len(names) == 2 and vector.fqrs_ms[0] <= criteria.fqrs_ms:
            reason = f"borderline: {reason}, with a normal duration, as in some healthy people"
        return Verdict.PRESENT if len(names) >= 2 else Verdict.ABSENT, reason
