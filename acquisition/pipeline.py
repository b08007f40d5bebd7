"""Conditioning as one stage: source events in; samples, lead reports, beats, cycles and averages out."""

from bisect import insort
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from acquisition.beats.overruling import Overruling
from acquisition.beats.stage import BeatStage
from acquisition.conditioning.history import Fault
from acquisition.conditioning.leads import Leads
from acquisition.conditioning.trace import LiveTrace
from acquisition.doubts.plausibility import clock_doubts
from acquisition.wiring.check import WiringCheck
from torsomap_core.arrays import Floats, Integers
from torsomap_core.frames.beats import Average, Beat, Cycle, LeadReport, Samples, screen_stride
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, SourceEvent, StreamInfo
from torsomap_core.frames.whole_run import RunAverage
from torsomap_core.rate_notes import noted_rate_hz
from torsomap_core.settings.conditioning import ConditioningSettings

Conditioned: TypeAlias = Samples | LeadReport | Beat | Cycle | Average | RunAverage | Marker

REVIEW_MS = 500
REPORT_MS = 1000
LONGEST_BRIDGE_MS = 50  # a longer gap breaks the stream


class Conditioner:
    """Leads, hum and thresholds change only at fixed sample counts and at markers, so block size changes nothing.

    Two things may be left out to save time. Without ``with_samples`` there are no ``Samples``. Without ``with_cycles``
    there are no ``Cycle`` frames, and each family's ``Average`` comes only once, from ``flush``.

    A repair of the wiring that the settings accept unasked is carried out, and given as a ``Marker``. With
    ``mark_repair`` its text goes there instead, for whoever records the stream to put the marker in it.
    """

    def __init__(
        self,
        info: StreamInfo,
        settings: ConditioningSettings,
        *,
        with_samples: bool = True,
        with_cycles: bool = True,
        overruling: Overruling | None = None,
        mark_repair: Callable[[str], object] | None = None,
    ) -> None:
        info.require_analysable()
        self._info = info
        self._leads = Leads(info, settings)
        self._history = self._leads.history
        self._wiring, self._mark_repair = WiringCheck(info, self._leads, settings), mark_repair
        self._beats = BeatStage(
            info, self._leads, settings.average_beats, with_cycles=with_cycles, overruling=overruling
        )
        self._trace = LiveTrace(info, self._leads.reference) if with_samples else None
        self._review_samples = info.samples_in(REVIEW_MS)
        self._markers: list[Marker] = []
        self._running = False
        self._next_review = self._handover = 0
        self._report: LeadReport | None = None

    @property
    def n_beats(self) -> int:
        return self._beats.n_beats

    def push(self, event: SourceEvent) -> list[Conditioned]:
        return list(self.stream(event))

    def stream(self, event: SourceEvent) -> Iterator[Conditioned]:
        """As ``push``, but each frame comes as soon as it is made, a block's samples first. Run it to its end."""
        if isinstance(event, Marker):
            if event.kind not in (MarkerKind.NOTE, MarkerKind.TRIGGER) or noted_rate_hz(event) is not None:
                insort(self._markers, event, key=lambda marker: marker.first_sample)
        elif isinstance(event, Gap):
            yield from self._skip_to(event.first_sample + event.n_samples)
        elif event.n_samples:
            potentials_uv, faults = self._history.convert(event.counts)
            trace_uv = None if self._trace is None else np.full_like(potentials_uv, np.nan)
            earlier = list(self._take_block(event.first_sample, potentials_uv, faults, trace_uv))
            if trace_uv is not None:
                stride = screen_stride(self._info.rate_hz)
                yield Samples(event.first_sample, trace_uv, potentials_uv[:, -event.first_sample % stride :: stride])
            yield from earlier
            yield from self._catch_up(only_if_due=True)

    def flush(self) -> list[Conditioned]:
        """The stream has ended: the last beats, with what there is of them."""
        return [*self._break(), *self._beats.final_averages()]

    def _take_block(
        self, sample: int, potentials_uv: Floats, faults: Integers | None, trace_uv: Floats | None
    ) -> Iterator[Conditioned]:
        """Samples that are missing in every lead count as a gap."""
        absent = np.zeros(1, bool) if faults is None else (faults == Fault.MISSING).all(axis=0)
        changes = [] if faults is None else (np.flatnonzero(np.diff(absent)) + 1).tolist()
        for first, stop in pairwise([0, *changes, potentials_uv.shape[1]]):
            if absent[first]:
                yield from self._skip_to(sample + stop)
                continue
            yield from self._resume(sample + first, potentials_uv[:, first : first + 1])
            part = np.s_[:, first:stop]
            yield from self._take(
                potentials_uv[part],
                None if faults is None else faults[part],
                None if trace_uv is None else trace_uv[part],
            )

    def _skip_to(self, sample: int) -> Iterator[Conditioned]:
        if not 0 <= sample - self._history.arrived <= self._info.samples_in(LONGEST_BRIDGE_MS):
            yield from self._break()

    def _resume(self, sample: int, first_uv: Floats) -> Iterator[Conditioned]:
        """Bring the history up to ``sample``, across any gap."""
        yield from self._skip_to(sample)
        if not self._running:
            self._begin(sample)
        elif sample > self._history.arrived:
            line_uv = self._history.bridge(sample - self._history.arrived, first_uv)
            yield from self._take(line_uv, np.full(line_uv.shape, Fault.BRIDGED, np.uint8), None)

    def _take(self, potentials_uv: Floats, faults: Integers | None, trace_uv: Floats | None) -> Iterator[Conditioned]:
        """Take unbroken samples in pieces that end at each handover and marker, and fill ``trace_uv``."""
        history = self._history
        first = history.arrived
        while (start := history.arrived) < first + potentials_uv.shape[1]:
            if start == self._handover:
                yield from self._catch_up(only_if_due=True)
                self._hand_over()
            while self._markers and self._markers[0].first_sample <= start:
                yield from self._catch_up()
                yield from self._act_on(self._markers.pop(0))
                self._hand_over()
            stop = min(first + potentials_uv.shape[1], self._next_halt)
            piece = np.s_[:, start - first : stop - first]
            held_uv = history.append(potentials_uv[piece], None if faults is None else faults[piece])
            if self._trace is not None:
                piece_uv = self._trace.push(held_uv)
                if trace_uv is not None:
                    trace_uv[piece] = piece_uv

    @property
    def _next_halt(self) -> int:
        """The sample at which the trace has to wait for the beat work."""
        return min(self._handover, self._markers[0].first_sample) if self._markers else self._handover

    def _hand_over(self) -> None:
        """Give the trace the hum and the leads as last reviewed."""
        self._handover = self._next_review
        if self._trace is not None:
            hum_uv = self._leads.expected_hum_uv(self._history.arrived, self._handover)
            self._trace.follow(hum_uv, self._leads.quality.good)

    def _catch_up(self, *, only_if_due: bool = False) -> Iterator[Conditioned]:
        """Do the beat work. Its cost is mostly per call, so small blocks gather until it may have something to give."""
        history = self._history
        while history.stop < history.arrived:
            if only_if_due and history.arrived < min(self._beats.due_at, self._next_review):
                return
            now = history.stop = min(history.arrived, self._next_review)
            yield from self._wiring.watch(self._beats.advance())
            if now == self._next_review:
                self._next_review += self._review_samples
                self._beats.mind_interference()
                self._leads.review(now - self._review_samples, self._beats.envelope.quiet)
                yield from self._review_wiring(now)
                yield from self._report_leads(now)
                yield from self._wiring.watch(self._beats.review())

    def _review_wiring(self, now: int) -> Iterator[Marker]:
        if repair := self._wiring.review():
            if self._mark_repair is not None:
                self._mark_repair(repair)
            else:
                self._markers.insert(0, Marker(now, MarkerKind.REWIRE, repair))
                yield self._markers[0]

    def _report_leads(self, now: int) -> Iterator[LeadReport]:
        latest, leads = self._report, self._leads
        due = latest is None or not 0 <= now - latest.first_sample < self._info.samples_in(REPORT_MS) - 1
        if due or (latest is not None and (latest.states, latest.uncounted) != (leads.quality.states, leads.uncounted)):
            self._report = self._leads.report(now)
            yield self._report

    def _act_on(self, marker: Marker) -> Iterator[Conditioned]:
        now = self._history.stop
        if marker.kind is MarkerKind.SEAM:
            yield from self._break()
            self._begin(now)
        elif marker.kind is MarkerKind.RESET_AVERAGE:
            yield from self._beats.reset_averages(marker.first_sample)
        elif marker.kind is MarkerKind.REWIRE:
            if (steps := self._wiring.steps_for(marker.text)) is not None:
                yield from self._break()
                self._wiring.rewire(steps)
                yield from self._beats.forget_shapes(now)
                self._begin(now)
        elif (measured_hz := noted_rate_hz(marker)) is not None:
            is_right = self._leads.settings.rate_is_right
            self._leads.doubts.set("clock", clock_doubts(measured_hz, self._info.rate_hz, rate_is_right=is_right))
        else:
            self._leads.quality.mark(marker, now)
            yield from self._report_leads(now)

    def _break(self) -> Iterator[Conditioned]:
        yield from self._catch_up()
        if self._running and self._history.stop > self._history.start:
            yield from self._beats.close()
        self._running = False

    def _begin(self, sample: int) -> None:
        self._leads.restart(sample)
        self._beats.restart(sample)
        if self._trace is not None:
            self._trace.restart()
        self._next_review = sample + self._review_samples
        self._hand_over()
        self._running = True
