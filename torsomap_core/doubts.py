"""Keeping the doubts that stand: for the checks that raise them, and for whoever shows them."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from torsomap_core.frames.beats import LeadReport
from torsomap_core.frames.doubts import Doubt, Finding
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import StreamInfo

LASTING_SHARE = 0.1  # of a run, as for a bad lead; the events hold the briefer doubts


class DoubtBook:
    """Each check says, under its own name, what it doubts at present."""

    def __init__(self, stated: Iterable[Doubt] = ()) -> None:
        self._by_check: dict[str, tuple[Doubt, ...]] = {}
        self.standing: tuple[Doubt, ...] = ()
        self.set("stated", stated)

    def set(self, check: str, doubts: Iterable[Doubt]) -> None:
        """Replace what ``check`` said before. With no doubts, its earlier ones are lifted."""
        doubts = tuple(doubts)
        if doubts != self._by_check.get(check, ()):
            self._by_check[check] = doubts
            by_title = {doubt.title: doubt for raised in self._by_check.values() for doubt in raised}
            self.standing = tuple(by_title.values())


def withholding(doubts: Iterable[Doubt], finding: Finding) -> Doubt | None:
    """The first of ``doubts`` that withholds ``finding``."""
    return next((doubt for doubt in doubts if finding in doubt.withholds), None)


class DoubtLog:
    """Follows a run's frames. ``standing`` are the doubts in force at the latest of them."""

    def __init__(self) -> None:
        self._book = DoubtBook()
        self._reported: set[str] = set()  # acquisition's own, of which a beat's result may hold a stale copy
        self._of_beat: tuple[Doubt, ...] = ()
        self._latest: dict[str, Doubt] = {}
        self._stood_samples: Counter[str] = Counter()
        self._sample: int | None = None

    @property
    def standing(self) -> tuple[Doubt, ...]:
        return self._book.standing

    def add(self, frame: object) -> list[tuple[Doubt, bool]]:
        """The doubts that this frame raises, each with True, and those that it lifts, with False."""
        before = {doubt.title: doubt for doubt in self.standing}
        if isinstance(frame, StreamInfo):
            self._book.set("acquisition", frame.doubts)
        elif isinstance(frame, LeadReport):
            self._advance(frame.first_sample)
            self._reported.update(doubt.title for doubt in frame.doubts)
            self._book.set("acquisition", frame.doubts)
        elif isinstance(frame, BeatResult):
            self._of_beat = frame.doubts
        else:
            return []
        self._book.set("processing", (doubt for doubt in self._of_beat if doubt.title not in self._reported))
        now = {doubt.title: doubt for doubt in self.standing}
        self._latest |= now
        lifted = [(doubt, False) for title, doubt in before.items() if title not in now]
        return lifted + [(doubt, True) for title, doubt in now.items() if title not in before]

    def of_the_run(self, n_samples: int) -> list[tuple[Doubt, bool]]:
        """The doubts that stand, each with True, and those lifted after spoiling much of a run so long, with False."""
        standing = {doubt.title for doubt in self.standing}
        return [
            (doubt, title in standing)
            for title, doubt in self._latest.items()
            if title in standing or self._stood_samples[title] > LASTING_SHARE * n_samples
        ]

    def _advance(self, sample: int) -> None:
        if self._sample is not None:
            self._stood_samples.update({doubt.title: max(sample - self._sample, 0) for doubt in self.standing})
        self._sample = sample


def as_record(doubt: Doubt, *, standing: bool = True) -> dict[str, Any]:
    """A doubt as ``summary.json`` holds it."""
    return {
        "kind": str(doubt.kind),
        "text": doubt.text,
        "leads": list(doubt.leads),
        "title": doubt.title,
        "withholds": [str(finding) for finding in doubt.withholds],
        "repair": doubt.repair,
        "standing": standing,
    }


def counting_text(report: LeadReport) -> str:
    """The event for a report at which beats can no longer be counted, or can be again."""
    return f"cannot count beats ({report.uncounted})" if report.uncounted else "beats are counted again"
