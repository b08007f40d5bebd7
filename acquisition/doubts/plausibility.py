"""Doubts a rate or a gain under which the beats cannot be human."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from acquisition.conditioning.reference import middle
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo

# Peak to peak. Even in "low voltage", the largest of many leads has 500 uV; one lead may lie across the heart's axis.
MANY_LEADS, SMALLEST_UV, SMALLEST_OF_FEW_UV = 8, 400, 100
LARGEST_UV = 6000  # in the median lead; hypertrophy reaches this only in one or two chest leads
SHORTEST_QRS_MS = 52  # a newborn's lasts about this long
# Each of these is seen in some patient, but not all of a set together: QRS, QRS onset to T peak, and RR, in ms.
HURRIED_MS, DRAWN_OUT_MS = (75, 175, 620), (135, 450, 1050)
FEWEST_BEATS, RECENT_BEATS, _EVERY_BEATS = 3, 9, 4
_STEEP_SHARE = 0.15
_RELEASE = 1.1  # a doubt is lifted only this far inside the limits
_SPOILT = (Finding.BEAT_PRESENT, Finding.BEAT_ABSENT, Finding.BEAT_FIGURES, Finding.AVERAGE)


@dataclass(frozen=True)
class Repolarisation:
    """``(n_leads, n)`` referenced potentials from one dominant QRS to the next, every ``step`` samples."""

    potentials_uv: Floats
    step: int
    rr_ms: float
    holds_a_beat: bool  # of another shape


class Plausibility:
    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._sizes_uv: deque[tuple[float, float]] = deque(maxlen=RECENT_BEATS)
        self._times_ms: deque[tuple[float, float, float]] = deque(maxlen=RECENT_BEATS)
        self._gain: Doubt | None = None
        self._rate: Doubt | None = None

    def wants(self, beat: Beat) -> bool:
        return beat.family == 0 and (len(self._times_ms) < RECENT_BEATS or beat.index % _EVERY_BEATS == 0)

    def learn(self, beat: Beat, before: Repolarisation | None) -> None:
        """``before`` leads up to this beat. A drawn-out T wave in it may have been counted as a beat."""
        onset, offset = (max(int(at) - beat.first_sample, 0) for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
        spans_uv = np.ptp(beat.potentials_uv[beat.good, onset : offset + 1], axis=1)
        self._sizes_uv.append((float(spans_uv.max()), float(middle(spans_uv))))
        largest_uv, usual_uv = middle(np.array(self._sizes_uv))
        self._gain = self._doubt_gain(largest_uv, usual_uv, len(spans_uv))
        if before is not None and not (before.holds_a_beat and _is_steep(before.potentials_uv, float(spans_uv.max()))):
            sample_ms = 1000 / self._info.rate_hz
            qrs_ms = (beat.qrs_offset_sample - beat.qrs_onset_sample) * sample_ms
            self._times_ms.append(
                (qrs_ms, qrs_ms + _t_peak(before.potentials_uv) * before.step * sample_ms, before.rr_ms)
            )
            self._rate = self._doubt_rate(middle(np.array(self._times_ms)))

    def doubts(self) -> list[Doubt]:
        """Those of the first few beats are left out, as one odd beat proves nothing."""
        held = ((self._gain, len(self._sizes_uv)), (self._rate, len(self._times_ms)))
        return [doubt for doubt, n_beats in held if doubt and n_beats >= FEWEST_BEATS]

    @property
    def suspicion(self) -> str:
        """What even those beats speak for; empty if nothing."""
        doubt = self._gain or self._rate
        return doubt.title if doubt and not self.doubts() else ""

    def _doubt_gain(self, largest_uv: float, usual_uv: float, n_leads: int) -> Doubt | None:
        slack = _RELEASE if self._gain else 1
        if largest_uv < slack * (SMALLEST_UV if n_leads >= MANY_LEADS else SMALLEST_OF_FEW_UV):
            title, cause = "QRS implausibly small", f"The QRS spans only {largest_uv:.0f} uV in its largest lead"
        elif usual_uv > LARGEST_UV / slack:
            size = f"{usual_uv / 1e6:.1f} V" if usual_uv >= 5e5 else f"{usual_uv / 1000:.0f} mV"
            title, cause = "QRS implausibly large", f"The QRS spans {size} in most leads"
        else:
            return None
        text = (
            f"{cause}, which is implausible: an ECG from the skin has 0.5 to 5 mV. Late potentials are judged in "
            "microvolts, so they are withheld. Check the amplifier's gain, and give the true unit with --unit."
        )
        return Doubt(DoubtKind.GAIN, title, text, withholds=_SPOILT)

    def _doubt_rate(self, times_ms: Floats) -> Doubt | None:
        slack, rate_hz = _RELEASE if self._rate else 1, self._info.rate_hz
        if self._rate and times_ms[0] > DRAWN_OUT_MS[0] and times_ms[2] < slack * HURRIED_MS[2]:
            return self._rate  # a hurried T wave is as steep as a QRS, and has been taken for part of it
        if times_ms[0] < slack * SHORTEST_QRS_MS or (times_ms < slack * np.array(HURRIED_MS)).all():
            title, side = "beats implausibly short", "lower"
        elif (times_ms > np.array(DRAWN_OUT_MS) / slack).all():
            title, side = "beats implausibly long", "higher"
        else:
            return None
        text = (
            f"At {rate_hz:g} Hz the QRS lasts {times_ms[0]:.0f} ms and the T wave peaks at {times_ms[1]:.0f} ms, at "
            f"{60_000 / times_ms[2]:.0f} beats a minute, which is implausible for an adult. The true sampling rate may "
            f"be {side}, so late potentials are withheld. Give it with --rate."
        )
        return Doubt(DoubtKind.RATE, title, text, withholds=_SPOILT)


def _is_steep(potentials_uv: Floats, qrs_uv: float) -> bool:
    """A T wave takes a dozen steps or so to rise and fall; an ectopic beat is twice as steep at the least."""
    return bool(np.abs(np.diff(potentials_uv[:, 1:])).max() > _STEEP_SHARE * qrs_uv)


def _t_peak(potentials_uv: Floats) -> int:
    """The column furthest from the line that joins the ends, short of the last quarter, where the P wave is."""
    n_columns = potentials_uv.shape[1]
    line_uv = potentials_uv[:, :1] + (potentials_uv[:, -1:] - potentials_uv[:, :1]) * np.linspace(0, 1, n_columns)
    return int(np.abs(potentials_uv - line_uv).sum(axis=0)[: 3 * n_columns // 4 + 1].argmax())
