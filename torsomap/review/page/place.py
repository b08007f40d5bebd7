"""Where in a run a tab is, and the steps from there."""

import numpy as np

from torsomap.review.stored import StoredRun
from torsomap.review.times import read_time_s
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.micropotentials import Verdict

_SAME_S = 0.001


class Place:
    """A moment, and the beat nearest to it. ``stops`` holds, for each way to step, its name and its times."""

    def __init__(self, run: StoredRun, time_s: float | None = None, by: str = "beat") -> None:
        self._run = run
        self.stops = _stops(run)
        self.by = by if by in self.stops else "beat"
        times_s = run.beats.times_s
        if time_s is None:  # the first beats only teach the analysis the noise
            judged_s = times_s[run.beats.columns["late_verdict"] != Verdict.INDETERMINATE]
            time_s = float(np.r_[judged_s[:1], times_s[:1], run.span_s[0]][0])
        self.go(time_s)

    def go(self, time_s: float) -> None:
        first_s, last_s = self._run.span_s
        self.time_s = min(max(time_s, first_s), last_s)
        self.row = self._run.beats.nearest(self.time_s) if self._run.n_beats else None

    def go_to_beat_near(self, time_s: float, reach_s: float) -> None:
        self.go(time_s)
        if self.row is not None and abs((beat_s := float(self._run.beats.times_s[self.row])) - time_s) <= reach_s:
            self.go(beat_s)

    def go_to_text(self, text: str) -> None:
        """A time, or ``#`` and a beat's number."""
        number = text.strip().lower().removeprefix("beat").lstrip(" #")
        if number != text.strip() and number.isdecimal():
            self.go(self._run.result(int(number)).time_s)
        else:
            self.go(read_time_s(text, also=", or #12 for a beat"))

    def mark(self, times_s: list[float]) -> None:
        """Say where the markers are, which a reviewer can change."""
        self.stops["marker"] = ("Marker", np.unique(times_s).clip(*self._run.span_s))

    def step(self, direction: int) -> None:
        name, times_s = self.stops[self.by]
        here_s = self._origin_s
        ahead_s = times_s[times_s > here_s + _SAME_S] if direction > 0 else times_s[times_s < here_s - _SAME_S][::-1]
        if not len(ahead_s):
            raise InputError(f"There is no {'later' if direction > 0 else 'earlier'} {name.lower()}.")
        self.go(float(ahead_s[0]))

    @property
    def count(self) -> str:
        """Which of the stops this is. Beats have numbers of their own, from 0, which a count would contradict."""
        times_s = self.stops[self.by][1]
        here = np.flatnonzero(np.abs(times_s - self._origin_s) <= _SAME_S)
        return f"{here[0] + 1} of {len(times_s)}" if len(here) and self.by != "beat" else f"{len(times_s)} in all"

    @property
    def _origin_s(self) -> float:
        """Steps among beats start from the beat that is shown, wherever in it the cursor is."""
        if self.row is None or self.by in ("marker", "fault"):
            return self.time_s
        return float(self._run.beats.times_s[self.row])


def _stops(run: StoredRun) -> dict[str, tuple[str, Floats]]:
    times_s, columns, events = run.beats.times_s, run.beats.columns, run.events
    stops = {
        "beat": ("Beat", times_s),
        "late": ("Late potential", times_s[columns["late_verdict"] == Verdict.PRESENT]),
        "indeterminate": ("Indeterminate beat", times_s[columns["late_verdict"] == Verdict.INDETERMINATE]),
    }
    numbers = np.unique(columns["late_number"][np.isfinite(columns["late_number"])])
    for number in numbers if len(numbers) > 1 else ():
        stops[f"late:{number:.0f}"] = (f"Late potential {number:.0f}", times_s[columns["late_number"] == number])
    for family in np.unique(columns["family"]).tolist():
        stops[f"family:{family}"] = (f"Beat of family {family}", times_s[columns["family"] == family])
    troubles_s = [fault.start_s for fault in events.faults] + [gap.time_s for gap in events.gaps]
    stops["marker"] = ("Marker", np.zeros(0))
    stops["fault"] = ("Lead fault or gap", np.unique(troubles_s).clip(*run.span_s))
    return stops
