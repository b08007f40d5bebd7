"""Doubts a rate or a gain under which the beats cannot be human, and a rate that the clock contradicts."""

from collections import deque

import numpy as np

from acquisition.conditioning.leads import Leads
from acquisition.conditioning.reference import middle, some_rows
from acquisition.conditioning.sums import group_sum
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.rate_notes import rates_agree

# Peak to peak. Even in "low voltage", the largest of many leads has 500 uV; one lead may lie across the heart's axis.
MANY_LEADS, SMALLEST_UV, SMALLEST_OF_FEW_UV = 8, 400, 100
LARGEST_UV = 6000  # in the median lead; hypertrophy reaches this only in one or two chest leads
# The steep part of the QRS, from its start to the T peak, and RR, in ms. Each limit is passed in some patient, but not
# a whole set. The QRS limits will not do here: at twice its speed, a T wave is taken for part of the QRS.
HURRIED_MS = (42, 232, 650)  # with the T peak corrected for rate, after Fridericia
DRAWN_OUT_MS = ((70, 410, 1050), (50, 520, 1400))
STEEP_SHARE = 0.3  # of the QRS's greatest velocity
FEWEST_BEATS, RECENT_BEATS = 3, 9
_EVERY_BEATS = 8
_SLOPE_MS, _T_STEP_MS, _J_POINT_MS, _LONGEST_RR_MS = 4, 20, 30, 3000
_ECTOPIC_SHARE = 0.15  # of the QRS's span in one step: steeper than any T wave
_RELEASE = 1.1  # a doubt is lifted only this far inside the limits
_SPOILT = (Finding.BEAT_PRESENT, Finding.BEAT_ABSENT, Finding.BEAT_FIGURES, Finding.AVERAGE)
_NOT_ADULT = "is set as right, so nothing is withheld; but the late-potential criteria are those of an adult's skin."


class Plausibility:
    def __init__(self, info: StreamInfo, leads: Leads) -> None:
        self._info, self._leads = info, leads
        self._sizes_uv: deque[tuple[float, float]] = deque(maxlen=RECENT_BEATS)
        self._times_ms: deque[tuple[float, float, float]] = deque(maxlen=RECENT_BEATS)
        self._earlier: Beat | None = None
        self._n_beats = 0
        self._gain: Doubt | None = None
        self._rate: Doubt | None = None

    def learn(self, beat: Beat) -> None:
        if beat.family:
            return
        earlier, self._earlier = self._earlier, beat
        self._n_beats += 1
        if self._n_beats > RECENT_BEATS and self._n_beats % _EVERY_BEATS:
            return
        spans_uv = np.ptp(_qrs_uv(beat), axis=1)
        self._sizes_uv.append((float(spans_uv.max()), float(middle(spans_uv))))
        largest_uv, usual_uv = middle(np.array(self._sizes_uv))
        self._gain = self._doubt_gain(largest_uv, usual_uv, len(spans_uv))
        if earlier is not None and (times_ms := self._time(earlier, beat, float(spans_uv.max()))) is not None:
            self._times_ms.append(times_ms)
            self._rate = self._doubt_rate(middle(np.array(self._times_ms)))

    def doubts(self) -> list[Doubt]:
        """Those of the first few beats are left out, as one odd beat proves nothing."""
        held = ((self._gain, len(self._sizes_uv)), (self._rate, len(self._times_ms)))
        return [doubt for doubt, n_beats in held if doubt and n_beats >= FEWEST_BEATS]

    @property
    def suspicion(self) -> str:
        """What even those beats speak for, if it would withhold results and no doubt does yet; else empty."""
        if any(doubt.withholds for doubt in self.doubts()):
            return ""
        return next((doubt.title for doubt in (self._gain, self._rate) if doubt and doubt.withholds), "")

    def _time(self, beat: Beat, following: Beat, qrs_uv: float) -> tuple[float, float, float] | None:
        """A beat's three durations; None if the stretch up to the next dominant beat is broken or holds another QRS."""
        info, sample_ms = self._info, 1000 / self._info.rate_hz
        first, last = self._steep_part(beat)
        rr_ms = (following.fiducial_sample - beat.fiducial_sample) * sample_ms
        start, step = last + info.samples_in(_J_POINT_MS), info.samples_in(_T_STEP_MS)
        n_steps = (first + round(rr_ms / sample_ms) - info.samples_in(_J_POINT_MS) - start) // step
        if start < self._leads.history.start or n_steps < 3 or rr_ms > _LONGEST_RR_MS:
            return None
        rows = some_rows(beat.good & following.good)
        levels_uv = group_sum(self._leads.lines.removed(start, start + n_steps * step)[rows], step) / step
        self._leads.reference.centre(levels_uv, rows)
        # A beat in between may be this one's T wave, if that is drawn out.
        has_other = following.index > beat.index + 1
        if not len(rows) or (has_other and np.abs(np.diff(levels_uv[:, 1:])).max() > _ECTOPIC_SHARE * qrs_uv):
            return None
        t_peak = start + (_t_peak(levels_uv) + 0.5) * step
        return (last - first) * sample_ms, (t_peak - first) * sample_ms, rr_ms

    def _steep_part(self, beat: Beat) -> tuple[int, int]:
        qrs_uv, lag = _qrs_uv(beat), self._info.samples_in(_SLOPE_MS)
        speed = np.abs(qrs_uv[:, lag:] - qrs_uv[:, :-lag]).sum(axis=0)
        steep = np.flatnonzero(speed >= STEEP_SHARE * speed.max(initial=0))
        start = max(int(beat.qrs_onset_sample), beat.first_sample) + lag // 2
        return (start + int(steep[0]), start + int(steep[-1])) if len(steep) else (start, start)

    def _doubt_gain(self, largest_uv: float, usual_uv: float, n_leads: int) -> Doubt | None:
        slack = _RELEASE if self._gain else 1
        if largest_uv < slack * (SMALLEST_UV if n_leads >= MANY_LEADS else SMALLEST_OF_FEW_UV):
            title, cause = "QRS implausibly small", f"The QRS spans only {largest_uv:.0f} uV in its largest lead"
        elif usual_uv > LARGEST_UV / slack:
            size = f"{usual_uv / 1e6:.1f} V" if usual_uv >= 5e5 else f"{usual_uv / 1000:.0f} mV"
            title, cause = "QRS implausibly large", f"The QRS spans {size} in most leads"
        else:
            return None
        if self._leads.settings.gain_is_right:
            return Doubt(DoubtKind.GAIN, "QRS not of an adult's size", f"{cause}. The gain {_NOT_ADULT}")
        text = (
            f"{cause}, which is implausible: an ECG from the skin has 0.5 to 5 mV. Late potentials are judged in "
            "microvolts, so they are withheld. Check the amplifier's gain, and give the true unit with --unit. "
            "If both are right, as for an animal: --set conditioning.gain_is_right=true."
        )
        return Doubt(DoubtKind.GAIN, title, text, withholds=_SPOILT)

    def _doubt_rate(self, times_ms: Floats) -> Doubt | None:
        slack = _RELEASE if self._rate else 1
        corrected_ms = times_ms / (1, (times_ms[2] / 1000) ** (1 / 3), 1)
        if (corrected_ms < slack * np.array(HURRIED_MS)).all():
            title, side = "beats implausibly short", "lower"
        elif (times_ms > np.array(DRAWN_OUT_MS) / slack).all(axis=1).any():
            title, side = "beats implausibly long", "higher"
        else:
            return None
        cause = (
            f"At {self._info.rate_hz:g} Hz the steep part of the QRS lasts {times_ms[0]:.0f} ms and T peaks at "
            f"{times_ms[1]:.0f} ms, at {60_000 / times_ms[2]:.0f} beats a minute"
        )
        if self._leads.settings.rate_is_right:
            return Doubt(DoubtKind.RATE, "beats not of an adult's length", f"{cause}. The sampling rate {_NOT_ADULT}")
        text = (
            f"{cause}, which is implausible for an adult. Late potentials are withheld. The true sampling rate may be "
            f"{side}: give it with --rate. If it is right, as for an animal: --set conditioning.rate_is_right=true."
        )
        return Doubt(DoubtKind.RATE, title, text, withholds=_SPOILT)


def clock_doubts(measured_hz: float, stated_hz: float, *, rate_is_right: bool) -> list[Doubt]:
    if rates_agree(measured_hz, stated_hz):
        return []
    cause = f"The source was timed at {measured_hz:g} samples a second, but is read at {stated_hz:g} Hz"
    if rate_is_right:
        text = f"{cause}. The sampling rate is set as right, so nothing is withheld."
        return [Doubt(DoubtKind.RATE, "not played in real time", text)]
    text = (
        f"{cause}, so every duration is wrong and late potentials are withheld. Check the number of channels, and "
        "give the true rate with --rate. If it is played fast or slow: --set conditioning.rate_is_right=true."
    )
    return [Doubt(DoubtKind.RATE, "rate unlike the clock's", text, withholds=_SPOILT)]


def _qrs_uv(beat: Beat) -> Floats:
    onset, offset = (max(int(at) - beat.first_sample, 0) for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
    return beat.potentials_uv[beat.good, onset : offset + 1]


def _t_peak(potentials_uv: Floats) -> int:
    """The column furthest from the line that joins the ends, short of the last quarter, where the P wave is."""
    n_columns = potentials_uv.shape[1]
    line_uv = potentials_uv[:, :1] + (potentials_uv[:, -1:] - potentials_uv[:, :1]) * np.linspace(0, 1, n_columns)
    return int(np.abs(potentials_uv - line_uv).sum(axis=0)[: 3 * n_columns // 4 + 1].argmax())
