"""The share of recent beats that carry a late potential, and an event when it stays high."""

from collections import Counter, deque

from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.recurrence import Burden, FamilyBurden
from torsomap_core.settings.micropotentials import MicropotentialSettings

_FEWEST_JUDGED = 5


class BurdenTracker:
    """Indeterminate beats count neither way: with too few judged beats the alarm stays as it is."""

    def __init__(self, settings: MicropotentialSettings) -> None:
        self._settings = settings
        self._recent: deque[tuple[float, int, Verdict]] = deque()
        self._counts: Counter[tuple[int, Verdict]] = Counter()
        self._alarm = False
        self._crossed_s: float | None = None

    def push(self, result: BeatResult) -> Burden:
        settings = self._settings
        self._recent.append((result.time_s, result.family, result.late.verdict))
        self._counts[result.family, result.late.verdict] += 1
        while self._recent[0][0] <= result.time_s - settings.burden_window_s:
            self._counts -= Counter([self._recent.popleft()[1:]])
        families = tuple(self._family(family) for family in sorted({family for family, _ in self._counts}))
        n_judged = sum(family.n_judged for family in families)
        share = sum(family.n_present for family in families) / n_judged if n_judged else None
        event = self._event(share if n_judged >= _FEWEST_JUDGED else None, result.time_s)
        return Burden(
            result.first_sample,
            settings.burden_window_s,
            share,
            families,
            settings.burden_alarm_share,
            self._alarm,
            event,
        )

    def _family(self, family: int) -> FamilyBurden:
        present = self._counts[family, Verdict.PRESENT]
        judged = present + self._counts[family, Verdict.ABSENT]
        return FamilyBurden(family, judged + self._counts[family, Verdict.INDETERMINATE], judged, present)

    def _event(self, share: float | None, time_s: float) -> str:
        level, hold_s = self._settings.burden_alarm_share, self._settings.burden_hold_s
        if share is None or (share > level) == self._alarm:
            self._crossed_s = None
            return ""
        if self._crossed_s is None:
            self._crossed_s = time_s
        if time_s - self._crossed_s < hold_s:
            return ""
        self._alarm, self._crossed_s = not self._alarm, None
        side = "above" if self._alarm else "back under"
        return f"Late-potential burden {side} {level:.0%} for {hold_s:g} s: now {share:.0%} of judged beats"
