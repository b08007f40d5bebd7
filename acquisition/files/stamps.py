"""Lost samples from LSL time stamps, live or in an XDF file.

A sample's *lag* is its stamp less its number over the rate. Most programs stamp a chunk when they push it, so a late
chunk raises the lag for a moment, while a loss raises it for good. A loss is a jump in the lag that lasts.
"""

import math
from typing import NamedTuple

import numpy as np

from torsomap_core.arrays import Floats

_SURE_LOSS_S = 0.02  # above the 15.6 ms by which Windows' timer can delay every chunk
_SURE_LOSS_SAMPLES = 2.5  # at low rates, where a stamp may be a period or two off
_JITTER_MARGIN = 3  # a smaller jump counts only if it is this many times the jitter around it
_JITTER_MEMORY_S = 60.0
_WINDOW_S = 2.0  # the usual lag is the least of this long: ten of the longest common chunks
_FIRST_LOOK_S = 0.5  # more than two such chunks
_SETTLE_S = 1.0
_LONGEST_HOLD_S = 10.0


class Run(NamedTuple):
    """``n_samples`` in a row, after ``n_lost``."""

    n_lost: int
    n_samples: int


class GapFinder:
    """Stamps in, runs out. Samples after a jump are held until it is undone, or has lasted a second or two."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._sure_s = max(_SURE_LOSS_S, _SURE_LOSS_SAMPLES / rate_hz)
        self._window = max(2, round(_WINDOW_S * rate_hz))
        self._past_s: Floats = np.empty(0)  # lags, as are the held ones
        self._held_s: Floats = np.empty(0)
        self._n_numbered = 0
        self._jitter_s = self._fall_s = 0.0  # the largest recent step that was no loss, and the largest downwards

    def push(self, stamps_s: Floats) -> list[Run]:
        runs = []
        for start in range(0, len(stamps_s), self._window):
            part_s = stamps_s[start : start + self._window]
            lags_s = part_s - (self._n_numbered + np.arange(len(part_s))) / self._rate_hz
            self._n_numbered += len(part_s)
            self._held_s = np.concatenate([self._held_s, lags_s])
            runs += self._settle(final=False)
        return runs

    def flush(self) -> list[Run]:
        """Judge the held samples by what there is."""
        return self._settle(final=True)

    def _settle(self, *, final: bool) -> list[Run]:
        runs = []
        while len(self._held_s) and (run := self._next_run(final)):
            self._release(run)
            runs.append(run)
        return runs

    def _next_run(self, final: bool) -> Run | None:
        if len(self._past_s) < 2:
            return Run(0, 1)
        held_s, least_s = self._held_s, self._least_loss_s
        earlier_s, later_s = (half.min() for half in np.array_split(self._past_s, 2))
        ramp_s = 2 * max(0, later_s - earlier_s)  # what a wrong rate has added to the least lag since
        usual_s = min(earlier_s, later_s) + ramp_s
        steps_s = np.diff(held_s, prepend=self._past_s[-1])
        rises_s = np.minimum(held_s - usual_s, steps_s + self._fall_s)  # a late chunk before a loss hides some of it
        suspect = (rises_s > least_s) & (steps_s > 0.5 / self._rate_hz)
        if not suspect[0]:
            n_sound = int(suspect.argmax()) if suspect.any() else len(held_s)
            return Run(0, min(n_sound, len(self._past_s)))  # no further ahead than the past can vouch for
        lasting_s = min(rises_s[0], held_s.min() - usual_s)
        if lasting_s <= least_s:
            return Run(0, int(held_s.argmin()) + 1)
        is_small, is_brief = lasting_s <= self._sure_s, len(held_s) < _FIRST_LOOK_S * self._rate_hz
        if is_small and (lasting_s <= -_JITTER_MARGIN * steps_s.min() or (final and is_brief)):
            return Run(0, 1)
        elapsed_s = held_s - held_s[0] + np.arange(len(held_s)) / self._rate_hz
        caught_up_s = elapsed_s[(held_s <= held_s.min() + least_s).argmax()]
        settled_s = min(caught_up_s + (_WINDOW_S if is_small else _SETTLE_S), _LONGEST_HOLD_S)
        if ramp_s <= self._sure_s:  # it may be jitter alone, so it is no part of the estimate
            lasting_s = min(steps_s[0] + self._fall_s, held_s.min() - usual_s + ramp_s)
        return Run(round(lasting_s * self._rate_hz), 1) if final or elapsed_s[-1] >= settled_s else None

    @property
    def _least_loss_s(self) -> float:
        if len(self._past_s) < _FIRST_LOOK_S * self._rate_hz:  # the jitter is not known yet
            return self._sure_s
        return min(max(_JITTER_MARGIN * self._jitter_s, 0.5 / self._rate_hz), self._sure_s)

    def _release(self, run: Run) -> None:
        self._n_numbered += run.n_lost
        lags_s = self._held_s - run.n_lost / self._rate_hz
        lags_s, self._held_s = lags_s[: run.n_samples], lags_s[run.n_samples :]
        self._past_s = np.concatenate([self._past_s, lags_s])
        steps_s = np.diff(self._past_s[-run.n_samples - 1 :]).clip(-self._sure_s, self._sure_s)
        self._past_s = self._past_s[-self._window :]
        kept = math.exp(-run.n_samples / self._rate_hz / _JITTER_MEMORY_S)
        self._jitter_s = max(kept * self._jitter_s, np.abs(steps_s).max(initial=0))
        self._fall_s = max(kept * self._fall_s, -steps_s.min(initial=0))
