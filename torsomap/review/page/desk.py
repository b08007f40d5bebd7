"""What one tab's views work from, and what they have in common."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import lru_cache

from dashboard.figures.display import Display
from dashboard.figures.panel import Panel, Span
from dashboard.live.tiles import Shown
from dashboard.live.view import Choices
from dashboard.state.rows import BeatRow
from processing.maps.stage import MapAnalysis
from torsomap.review.comparison import Pair
from torsomap.review.page.paper import Sheet
from torsomap.review.page.place import Place
from torsomap.review.page.ruler import Size
from torsomap.review.reviewing import Review
from torsomap.review.stored import StoredRun
from torsomap.review.stored_events import Event
from torsomap_core.corrections import AddMarker, SetNotes
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.micropotentials import BeatResult

THIS_BEAT = "beat"
_KEPT_RESULTS = 128


@dataclass
class Preferences:
    """What the tab's user has chosen. It outlives a re-analysis."""

    choices: Choices = field(default_factory=Choices)
    sizes: dict[str, Size] = field(default_factory=dict)
    sheet: Sheet | None = None
    showing: str = THIS_BEAT  # or average:FAMILY
    trend: str = "rate"
    stretches: dict[str, str] = field(default_factory=dict)
    compared_map: str = "QRS"
    compared: tuple[object, Future[Pair]] | None = None  # the runs and their stretches, and what takes seconds to make


class Desk:
    """One tab's hold on one run."""

    def __init__(self, review: Review, place: Place, display: Display, preferences: Preferences) -> None:
        self.review, self.place, self.display, self.preferences = review, place, display, preferences
        self.run: StoredRun = review.run
        self.maps = MapAnalysis(self.run.info, self.run.settings.maps)  # the tab's own, as its reference beat is
        self.notice = ""
        self.result_at = lru_cache(_KEPT_RESULTS)(self.run.beats.result)
        self.row_at = lru_cache(_KEPT_RESULTS)(
            lambda row: BeatRow.from_result(self.result_at(row), self.run.info.rate_hz)
        )

    @property
    def row(self) -> int:
        if self.place.row is None:
            raise UnavailableError("No beat was found in this run")
        return self.place.row

    @property
    def result(self) -> BeatResult:
        return self.result_at(self.row)

    @property
    def averaged_family(self) -> int | None:
        """The family whose average is shown in place of the beat, if one is."""
        kind, _, family = self.preferences.showing.partition(":")
        return None if kind == THIS_BEAT else int(family)

    @property
    def markers(self) -> list[Event]:
        """The run's own, and the reviewer's as they stand, analysed with or not."""
        applied, filed = (
            [Event(each.time_s, 0.0, "note", each.text) for each in corrections if isinstance(each, AddMarker)]
            for corrections in (self.run.applied, self.review.corrections)
        )
        sample_s = 1 / self.run.info.rate_hz
        own = [
            marker
            for marker in self.run.events.markers
            if not any(marker.text == each.text and abs(marker.time_s - each.time_s) < sample_s for each in applied)
        ]
        return sorted([*own, *filed], key=lambda marker: marker.time_s)

    @property
    def notes(self) -> str:
        """On the visit, as they stand, analysed with or not."""
        filed = [each.text for each in self.review.corrections if isinstance(each, SetNotes)]
        if filed or not any(isinstance(each, SetNotes) for each in self.run.applied):
            return filed[-1] if filed else self.run.particulars.notes
        return self.run.settings.subject.over(self.run.info.particulars).notes

    def file(self, **entry: object) -> None:
        self.notice = f"{self.review.add(**entry)}."


class ReviewView:
    """A view of the review page. ``update`` may raise ``UnavailableError``, whose words then stand in its place."""

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.panels: dict[str, Panel] = {}
        self._drawn: dict[str, tuple[object, ...]] = {}

    @property
    def stretches_s(self) -> dict[str, Span]:
        """What the overview is to shade, by name."""
        return {}

    def update(self) -> Shown:
        raise NotImplementedError

    def ask(self, name: str, value: str) -> None:
        """Act on one of the view's own controls."""

    def point(self, card: str, event: str, x: float, y: float) -> None:
        """Act on a click or a move in a plot."""

    def changed(self, subject: str, *inputs: object) -> bool:
        """Whether these differ from the inputs last given for this subject."""
        inputs = (*inputs, self.desk.display.scales.locked)
        before, self._drawn[subject] = self._drawn.get(subject), inputs
        return before != inputs
