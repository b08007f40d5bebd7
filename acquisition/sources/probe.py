"""A short look at a source before a run: its true rate, its loss, how evenly it arrives, and its leads."""

import os
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from serial.tools.list_ports import comports

from acquisition.sources.source import Source
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import LeadReport, LeadState
from torsomap_core.frames.status import LinkHealth
from torsomap_core.frames.stream import Gap, RawBlock, SourceEvent, StreamInfo
from torsomap_core.settings.conditioning import ConditioningSettings

_PAUSE_S = 0.06
_LUMPY_SHARE = 0.5
_RATE_TOLERANCE = 0.02
_SHORTEST_SPAN_S = 0.5


@dataclass(frozen=True)
class Arrivals:
    """When each delivery came, and the number of the sample after it."""

    times_s: list[float]
    next_samples: list[int]

    def rate_hz(self, nominal_hz: float) -> float | None:
        """From the least delayed delivery of the first third to that of the last, so that lumps do not bias it."""
        if len(self.times_s) < 3:
            return None
        times_s, samples = np.array(self.times_s), np.array(self.next_samples)
        third_s = (times_s[-1] - times_s[0]) / 3
        rate_hz = nominal_hz
        for _ in range(2):  # delay is judged against the rate, so a rate far from nominal needs a second pass
            lags_s = times_s - samples / rate_hz
            first = np.where(times_s <= times_s[0] + third_s, lags_s, np.inf).argmin()
            last = np.where(times_s >= times_s[-1] - third_s, lags_s, np.inf).argmin()
            if times_s[last] - times_s[first] < _SHORTEST_SPAN_S:
                return None
            rate_hz = float((samples[last] - samples[first]) / (times_s[last] - times_s[first]))
        return rate_hz


def list_ports() -> list[str]:
    """A line a port. On Linux it has the name under /dev/serial/by-id, which survives a replug."""
    stable = {os.path.realpath(link): link for link in Path("/dev/serial/by-id").glob("*")}
    rows = [(port.device, port.description, stable.get(port.device, "n/a")) for port in sorted(comports())]
    return ["  ".join(str(part) for part in row if part != "n/a") for row in rows]


def probe_source(source: Source, seconds: float, conditioning: ConditioningSettings) -> list[str]:
    """Read for ``seconds``, and report in lines of text. Nothing is analysed meanwhile, as that would delay reading."""
    events: list[SourceEvent] = []
    arrivals = Arrivals([], [])
    deadline_s = time.monotonic() + seconds
    while time.monotonic() < deadline_s and (arrived := source.read()) is not None:
        events += arrived
        if blocks := [event for event in arrived if isinstance(event, RawBlock)]:
            arrivals.times_s.append(time.monotonic())
            arrivals.next_samples.append(blocks[-1].first_sample + blocks[-1].n_samples)
    info = source.info
    return [
        f"Source    {info.source}{' (simulated)' if info.simulated else ''}",
        f"Channels  {len(info.channels)}, of which {info.n_leads} are leads and {info.is_placed.sum()} have positions",
        *describe_rate(info, arrivals),
        *describe_arrival(arrivals),
        *_describe_loss(events, source.health),
        *_describe_leads(info, events, conditioning),
    ]


def describe_rate(info: StreamInfo, arrivals: Arrivals) -> list[str]:
    measured_hz = arrivals.rate_hz(info.rate_hz)
    if measured_hz is None:
        return [f"Rate      {info.rate_hz:g} Hz stated; too little arrived to measure it"]
    lines = [f"Rate      {measured_hz:.1f} Hz measured, {info.rate_hz:g} Hz stated"]
    if abs(measured_hz / info.rate_hz - 1) > _RATE_TOLERANCE:
        lines.append("          These disagree. Check --rate and the number of channels, or every duration is wrong.")
    return lines


def describe_arrival(arrivals: Arrivals) -> list[str]:
    intervals_s = np.diff(arrivals.times_s)
    if not len(intervals_s):
        return []
    lines = [f"Arrival   every {1000 * np.median(intervals_s):.0f} ms; longest pause {1000 * intervals_s.max():.0f} ms"]
    pauses_s = intervals_s[intervals_s > _PAUSE_S]
    if len(pauses_s) > 1 and pauses_s.sum() > _LUMPY_SHARE * intervals_s.sum():
        lines = [
            f"Arrival   in lumps, {1000 * np.median(pauses_s):.0f} ms apart and at most {1000 * pauses_s.max():.0f} ms",
            "          Lumps delay every result. With an FTDI adapter, set its latency timer to 1 ms: on Linux in",
            "          /sys/bus/usb-serial/devices/ttyUSB0/latency_timer, on Windows in the port's advanced settings.",
        ]
    return lines


def _describe_loss(events: list[SourceEvent], health: LinkHealth) -> list[str]:
    gaps = [event for event in events if isinstance(event, Gap)]
    n_lost = sum(gap.n_samples for gap in gaps)
    n_samples = n_lost + sum(event.n_samples for event in events if isinstance(event, RawBlock))
    estimate = " (an estimate)" if any(gap.estimated for gap in gaps) else ""
    lines = [
        f"Loss      {n_lost} of {n_samples} samples{estimate}, in {len(gaps)} gaps; "
        f"{health.corrupt_frames} corrupt frames, {health.reconnects} reconnections"
    ]
    return [*lines, f"Link      {health.message}"] if health.message else lines


def _describe_leads(info: StreamInfo, events: list[SourceEvent], settings: ConditioningSettings) -> list[str]:
    try:
        info.require_analysable()
    except InputError as error:
        return [f"Leads     not judged: {error}"]
    from acquisition.pipeline import Conditioner  # late, so that listing ports does not wait for SciPy

    conditioner = Conditioner(info, settings, with_samples=False, with_cycles=False)
    frames = [frame for event in events for frame in conditioner.push(event)] + conditioner.flush()
    reports = [frame for frame in frames if isinstance(frame, LeadReport)]
    if not reports:
        return ["Leads     not judged: too little arrived"]
    report = reports[-1]
    tally = ", ".join(f"{count} {state}" for state, count in Counter(report.states).most_common())
    lines = [f"Leads     {tally}; {conditioner.n_beats} beats found"]
    for label, state, reason in zip(info.labels, report.states, report.reasons, strict=True):
        if state is not LeadState.GOOD:
            lines.append(f"          {label}: {state} ({reason})")
    return lines + [f"Doubt     {doubt.text}" for doubt in report.doubts]
