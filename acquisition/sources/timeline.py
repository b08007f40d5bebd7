"""Sample numbers for protocols whose counter is narrow or absent. What the counter cannot tell, the clock estimates.

A sample's *lag* is its time of arrival less its number over the rate. Delay raises the lag until the backlog is
through; loss raises it for good. So late samples are held until the lag stops falling, and what is left of it is loss.
"""

import math
from collections import deque
from dataclasses import dataclass

from acquisition.sources.axis import SampleAxis
from acquisition.sources.rate_watch import RATE_WINDOW_S, RateWatch
from torsomap_core.arrays import Counts, Flags
from torsomap_core.frames.stream import Marker, SourceEvent, StreamInfo

JITTER_S = 0.15  # less lag than this proves nothing
_SETTLE_S = 0.5
_LONGEST_HOLD_S = 4.0
_CATCHING_UP_S = 0.02
_RESTLESS_S = 0.06
_QUIET_S = 1.5
_LAG_WINDOW_S = 1.0
_LAG_WINDOWS = 6  # enough to outlast a busy spell, few enough to follow the drift between the two clocks
_WIDE_TURN_S = 60.0


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive samples, after ``n_skipped`` by the counter (modulo its range) or by the bytes discarded."""

    counts: Counts
    n_skipped: int = 0
    corrupt: bool = False
    lead_off: Flags | None = None


class Timeline:
    """``modulus`` is the counter's range in samples, or None without one. ``warning`` reports a wrong rate."""

    def __init__(self, info: StreamInfo, modulus: int | None, *, watch_clock: bool = True) -> None:
        self._rate_watch = RateWatch(info, "Check --rate and the number of channels.")
        self._axis = SampleAxis(info)
        self._rate_hz = info.rate_hz
        self._modulus = modulus
        self._watch_clock = watch_clock
        self._arrived_s: float | None = None
        self._least_lags_s = deque([math.inf], maxlen=_LAG_WINDOWS)  # the least of them is the usual lag
        self._window_s = -math.inf
        self._rate_reference: tuple[float, float] | None = None  # a time, and the lag then
        self._relinked = self._counter_reset = False
        self._resolved: list[SourceEvent] = []
        self._forget_held()

    @property
    def warning(self) -> str:
        return self._rate_watch.warning

    def _forget_held(self) -> None:
        self._held: list[Piece] = []
        self._held_span = 0
        self._break: int | None = None  # the first held piece that follows a skip
        self._silence_s = self._held_s = 0.0
        self._fell_s = self._rose_s = 0.0  # when the lag was last seen to fall to a new low, and to be far above it
        self._excess_s = self._excess_at_fall_s = math.inf  # the least lag of the hold, over the usual one

    def relink(self, *, counter_reset: bool) -> None:
        """The next samples come over a new connection."""
        if self._held:
            self._resolved += self._resolve(trust_clock=False)
        self._relinked, self._counter_reset = self._arrived_s is not None, counter_reset

    def push(self, pieces: list[Piece], now_s: float) -> list[SourceEvent]:
        """Call it with no pieces too, while the line is quiet."""
        events, self._resolved = self._resolved, []
        if pieces:
            self._hold(pieces, now_s)
            lag_s = now_s - (self._axis.next_sample + self._held_span) / self._rate_hz
            excess_s = lag_s - min(self._least_lags_s)
            if not self._in_doubt(excess_s):
                events += self._track(lag_s, now_s)
                return events + self._release()
            self._excess_s = min(self._excess_s, excess_s)
            if excess_s < self._excess_at_fall_s - _CATCHING_UP_S:
                self._fell_s, self._excess_at_fall_s = now_s, excess_s
            elif excess_s > self._excess_s + _RESTLESS_S:
                self._rose_s = now_s
        if not self._held:
            return events
        if (pieces or self._relinked) and now_s - max(self._fell_s, self._rose_s) > _SETTLE_S:
            return events + self._resolve(trust_clock=True)
        if self._arrived_s is not None and now_s - self._arrived_s > _QUIET_S:
            return events + self._resolve(trust_clock=False)
        if now_s - self._held_s > _LONGEST_HOLD_S:  # data in lumps never settle, but each lump ends on the same lag
            steady = (
                now_s - self._fell_s > _LONGEST_HOLD_S / 2 and self._held_span > self._rate_hz * _LONGEST_HOLD_S / 2
            )
            return events + self._resolve(trust_clock=steady)
        return events

    def _hold(self, pieces: list[Piece], now_s: float) -> None:
        if not self._held:
            self._held_s = now_s
            self._silence_s = 0.0 if self._arrived_s is None else now_s - self._arrived_s
        self._arrived_s = now_s
        for piece in pieces:
            if piece.n_skipped and self._break is None and not self._relinked:
                self._break = len(self._held)
                self._excess_s = self._excess_at_fall_s = math.inf
            self._held.append(piece)
            self._held_span += piece.n_skipped + piece.counts.shape[1]

    def _in_doubt(self, excess_s: float) -> bool:
        n_skipped = self._held[self._break or 0].n_skipped
        if self._relinked or (self._modulus is not None and 2 * n_skipped >= self._modulus):  # or is it a repeat?
            return math.isfinite(excess_s)
        dropped = n_skipped > 0 and not self._held[self._break or 0].corrupt
        return self._watch_clock and excess_s > JITTER_S and (self._silence_s > JITTER_S or dropped)

    def _resolve(self, *, trust_clock: bool) -> list[SourceEvent]:
        n_skipped = self._held[self._break or 0].n_skipped
        by_clock = round(self._excess_s * self._rate_hz)  # on top of what was skipped
        if not (trust_clock or self._relinked):
            by_clock = min(by_clock, 0)  # the rest may yet come
        n_lost, estimated = self._weigh(n_skipped, by_clock)
        if trust_clock or self._relinked:
            lag_s = min(self._least_lags_s) + self._excess_s - (n_lost - n_skipped) / self._rate_hz
            self._least_lags_s = deque([lag_s], maxlen=_LAG_WINDOWS)
        self._rate_reference = None
        return self._release((n_lost, estimated))

    def _weigh(self, n_skipped: int, by_clock: int) -> tuple[int, bool]:
        """The loss at the break, negative for a repeat, and whether it is an estimate."""
        jitter, wide = JITTER_S * self._rate_hz, _WIDE_TURN_S * self._rate_hz
        modulus = None if self._counter_reset and self._relinked else self._modulus
        if modulus is None:
            if self._relinked or by_clock > jitter:
                return max(0, n_skipped + by_clock), True
            return n_skipped, n_skipped > 0
        if not self._watch_clock and n_skipped < wide:
            by_clock = 0
        turns = round(by_clock / modulus)
        # A counter that runs on unbroken has seldom lost whole turns, so the clock must then agree closely.
        tolerance = jitter if n_skipped or self._relinked else _CATCHING_UP_S * self._rate_hz
        if abs(by_clock - turns * modulus) > tolerance:
            if by_clock < -jitter or (self._relinked and modulus < wide):  # the counter has started afresh
                return max(0, n_skipped + by_clock), True
            turns = max(0, by_clock // modulus) if n_skipped else 0
        n_lost = n_skipped + turns * modulus
        if -n_lost > sum(piece.counts.shape[1] for piece in self._held[self._break or 0 :]):
            return 0, True
        return n_lost, modulus < wide and bool(n_lost or self._relinked)

    def _release(self, verdict: tuple[int, bool] | None = None) -> list[SourceEvent]:
        """``verdict`` is the loss at the break, and whether it is an estimate. A negative loss is a repeat."""
        could_hide_turn = self._modulus is None or 2 * self._silence_s * self._rate_hz > self._modulus
        events: list[SourceEvent] = []
        n_repeated = 0
        for index, piece in enumerate(self._held):
            n_lost, estimated = piece.n_skipped, could_hide_turn and piece.n_skipped > 0
            cause = "corrupt data" if piece.corrupt else "dropped by the device"
            if verdict is not None and index == (self._break or 0):
                n_lost, estimated = verdict
                cause = "link lost" if self._relinked else cause
                n_repeated = max(0, -n_lost)
            if n_lost >= 0:
                events += self._axis.gap(n_lost, cause, estimated=estimated)
            if n_repeated < piece.counts.shape[1]:
                lead_off = None if piece.lead_off is None else piece.lead_off[:, n_repeated:]
                events += self._axis.block(piece.counts[:, n_repeated:], lead_off)
            n_repeated = max(0, n_repeated - piece.counts.shape[1])
        self._relinked = False
        self._forget_held()
        return events

    def _track(self, lag_s: float, now_s: float) -> list[Marker]:
        notes = []
        if now_s - self._window_s > _LAG_WINDOW_S:
            notes = self._check_rate()
            self._least_lags_s.append(math.inf)
            self._window_s = now_s
        self._least_lags_s[-1] = min(self._least_lags_s[-1], lag_s)
        return notes

    def _check_rate(self) -> list[Marker]:
        lag_s = self._least_lags_s[-1]
        if not self._watch_clock or len(self._least_lags_s) < 2:
            return []
        since_s, lag_then_s = self._rate_reference = self._rate_reference or (self._window_s, lag_s)
        if (span_s := self._window_s - since_s) <= RATE_WINDOW_S:
            return []
        self._rate_reference = self._window_s, lag_s
        return self._rate_watch.judge(self._rate_hz * (1 - (lag_s - lag_then_s) / span_s), self._axis.next_sample)
