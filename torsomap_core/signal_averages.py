"""Every signal average of a run, and the one that stands for the run."""

from dataclasses import dataclass

from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg

_FALSE_START_BEATS = 20  # with fewer, an average that meets another shape is begun again rather than ended


@dataclass(frozen=True)
class SignalAverages:
    """``earlier`` are the finished ones, oldest first. ``current`` is None between an end and the next frame."""

    earlier: tuple[Saecg, ...] = ()
    current: Saecg | None = None

    def with_frame(self, saecg: Saecg) -> "SignalAverages":
        """An average is known by its first beat, so it is kept even if its end was lost or its node restarted."""
        earlier, current = self.earlier, self.current
        if current is not None and current.start_s != saecg.start_s and current.n_beats >= _FALSE_START_BEATS:
            earlier = (*earlier, current)
        return SignalAverages((*earlier, saecg)) if saecg.ended else SignalAverages(earlier, saecg)

    @property
    def all(self) -> tuple[Saecg, ...]:
        """Those that hold a beat, oldest first."""
        return tuple(each for each in (*self.earlier, self.current) if each is not None and each.n_beats)

    @property
    def headline(self) -> Saecg | None:
        """The latest that is present or absent; or else the one with the most beats."""
        latest_first = self.all[::-1]
        judged = (each for each in latest_first if each.verdict is not Verdict.INDETERMINATE)
        return next(judged, None) or max(latest_first, key=lambda each: each.n_beats, default=self.current)
