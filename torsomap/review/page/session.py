"""One tab of the review page: where it is in the run, and what its controls do."""

import base64
import math
import time
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document

from dashboard.export.exhibit import KINDS
from dashboard.figures.display import Display, Scales
from dashboard.figures.panel import sentence
from dashboard.figures.surfaces import projection_named
from dashboard.figures.theme import DARK
from dashboard.live.tab import Tab
from dashboard.live.tiles import Shown
from torsomap.review.page import correcting, downloads, header
from torsomap.review.page.compare import Compare
from torsomap.review.page.desk import THIS_BEAT, Desk, Preferences, ReviewView
from torsomap.review.page.monitor import Monitor
from torsomap.review.page.overview import Overview, trend_choices
from torsomap.review.page.place import Place
from torsomap.review.page.replayed import ReplayedBeat, ReplayedComponents, ReplayedHeart, ReplayedLate, ReplayedLeads
from torsomap.review.page.ruler import Size, clock
from torsomap.review.reviewing import Review
from torsomap_core.errors import TorsomapError, UnavailableError

VIEWS: dict[str, type[ReviewView]] = {
    "monitor": Monitor,
    "leads": ReplayedLeads,
    "beat": ReplayedBeat,
    "components": ReplayedComponents,
    "heart": ReplayedHeart,
    "late": ReplayedLate,
    "compare": Compare,
}
NOTICE_S = 6.0
_MOST_OPENING_TICKS = 10  # a window may be too small for an overview
_SIZES_PX = (150, 8000)  # a card that is hidden reports less, and no screen has more


class ReviewSession(Tab):
    def __init__(self, document: Document, review: Review) -> None:
        self._review, self._document = review, document
        self._answering = False
        self._preferences = Preferences(showing="average:0" if review.run.recording is None else THIS_BEAT)
        self._scales = Scales()
        self._notice = ("", "", 0.0)
        self._news = review.news
        self._download: Future[tuple[str, bytes]] | None = None
        self._once: Shown = {}
        self._n_asked = 0
        self._selection_s: float | None = None
        self._open(Place(review.run))
        super().__init__(document, "review.html", views=VIEWS, figure_kinds=KINDS)
        document.title = "torsomap review"

    def _open(self, place: Place) -> None:
        run = self._review.run
        display = Display.of_stream(run.info, DARK, self._scales, self._preferences.choices.projection)
        self._desk = Desk(self._review, place, display, self._preferences)
        self._views: dict[str, ReviewView] = {}
        self._overview = Overview(run, DARK)
        self._overview_inputs: list[object] = [None, None]
        self._followed_s = place.time_s
        self._trends = trend_choices(run)
        self._run_tiles = header.run_tiles(self._desk)
        self._placed_at: object = None
        self._place_shown: Shown = {}

    @property
    def _view(self) -> ReviewView:
        name = self._preferences.choices.view
        if name not in self._views:
            self._views[name] = VIEWS[name](self._desk)
        return self._views[name]

    def _update(self) -> tuple[Shown, dict[str, Any]]:
        review, name = self._review, self._preferences.choices.view
        if review.run is not self._desk.run:
            self._open(Place(review.run, self._desk.place.time_s, self._desk.place.by))
        if review.news is not self._news:
            self._news = review.news
            self._tell(review.news[1], ok=review.news[0])
        self._deliver()
        shown: Shown = {}
        plots: dict[str, Any] = {}
        try:
            # A new tab gets the overview first, as the browser takes a second over a view's plots.
            if not self._overview.caption.reason or self._tick > _MOST_OPENING_TICKS:
                shown = self._view.update() | {"failure": {"text": ""}}
                plots = self._take_plots(self._view.panels, shown)
        except UnavailableError as error:
            shown, plots = {"failure": {"text": sentence(str(error)).replace("….", "…")}}, {}
        except Exception as error:  # the overview must go on, and a figure that is out of date must not stay
            shown, plots = self._failure(name, error), {}
        shown |= self._frame()
        self._draw_overview()
        plots |= self._take_plots({"overview": self._overview}, shown)
        once, self._once = self._once, {}
        return shown | once, plots

    def _frame(self) -> Shown:
        """All that stands around the view."""
        desk, preferences, review = self._desk, self._preferences, self._review
        place, choices = desk.place, preferences.choices
        job_share = review.reanalysis and review.reanalysis.share
        inputs = (
            place.time_s,
            place.by,
            review.corrections,
            job_share,
            choices.inspected,
            preferences.showing,
            self._n_asked,
        )
        if inputs != self._placed_at:
            self._placed_at = inputs
            place.mark([marker.time_s for marker in desk.markers])
            self._place_shown = header.place_tiles(desk) | correcting.drawer(desk) | {"count": {"text": place.count}}
        averages = [
            (f"average:{family}", f"Average of family {family}") for family in desk.run.findings.averages.by_family
        ]
        text, tone, until = self._notice
        mapped = desk.display.torso is not None
        return {
            **self._run_tiles,
            **self._place_shown,
            "page": {"data": {"view": choices.view, "asked": self._n_asked}},
            "step-by": {"options": [(key, name) for key, (name, _) in place.stops.items()], "value": place.by},
            "showing": {"options": [(THIS_BEAT, "This beat"), *averages], "value": preferences.showing},
            "trend": {
                "options": [(key, ", ".join(words)) for key, words in self._trends.items()],
                "value": self._trend,
            },
            "projection": {"value": choices.projection, "hidden": not mapped},
            "stream": {"data": {"mapped": mapped}},
            "lock": {"pressed": self._scales.locked},
            "notice": {"text": text * (time.monotonic() < until), "tone": tone},
        }

    @property
    def _trend(self) -> str:
        return self._preferences.trend if self._preferences.trend in self._trends else "rate"

    def _draw_overview(self) -> None:
        desk, overview, drawn = self._desk, self._overview, self._overview_inputs
        if (size := self._preferences.sizes.get("overview")) is None:
            return
        view, time_s = self._views.get(self._preferences.choices.view), desk.place.time_s
        stretches_s = {} if view is None else view.stretches_s
        if time_s != self._followed_s:
            self._followed_s, self._selection_s = time_s, None
            overview.follow(time_s)
        if (lanes := (size, overview.span_s, self._trend, self._review.corrections)) != drawn[0]:
            overview.show(size, self._trend, desk.markers, self._review.corrections)
        if (pointer := (lanes, time_s, stretches_s)) != drawn[1] and self._selection_s is None:
            overview.point(time_s, stretches_s)
        self._overview_inputs = [lanes, pointer if self._selection_s is None else None]

    def _deliver(self) -> None:
        if self._download is not None and self._download.done():
            finished, self._download = self._download, None
            try:
                name, contents = finished.result()
            except Exception as error:
                known = isinstance(error, TorsomapError)
                self._tell(str(error) if known else self._failure("export", error)["failure"]["text"], ok=False)
            else:
                self._once["download"] = {"file": [self._n_asked, name, base64.b64encode(contents).decode()]}
                self._tell(f"Saved as {name}, among the browser's downloads.")

    def _tell(self, text: str, *, ok: bool = True) -> None:
        self._notice = (
            text if text.endswith("…") else sentence(text),
            "" if ok else "alarm",
            time.monotonic() + NOTICE_S,
        )

    def _act(self, name: str, value: str) -> None:
        self._n_asked += name not in ("read", "size")
        if name not in ("read", "size", "pointer"):
            self._selection_s = None
        try:
            self._do(name, value)
        except TorsomapError as error:
            self._tell(str(error), ok=False)
        if self._desk.notice:
            self._tell(self._desk.notice)
            self._desk.notice = ""
        if not self._answering:  # at once, not at the next tick
            self._answering = True
            self._document.add_next_tick_callback(self._answer)

    def _answer(self) -> None:
        self._answering = False
        self._on_tick()

    def _do(self, name: str, value: str) -> None:
        desk, preferences = self._desk, self._preferences
        place = desk.place
        match name:
            case "view" if value in VIEWS:
                preferences.choices.view = value
            case "size":
                card, *numbers = value.split()
                width, height, letter = map(float, numbers)
                if (
                    card in ("paper", "overview")
                    and _SIZES_PX[0] <= width <= _SIZES_PX[1]
                    and 0 < letter < height / 4 < _SIZES_PX[1]
                ):
                    if preferences.sizes.get(card, Size(0, 0, letter)).letter != letter:
                        self._open(place)  # a plot's lettering is set when it is made
                    preferences.sizes[card] = Size(width, height, letter)
            case "step-by" if value in place.stops:
                place.by = value
            case "go-step":
                direction, _, by = value.partition(" ")
                place.by = f"family:{desk.result.family}" if by == "family" else by if by in place.stops else place.by
                place.step(int(direction))
                self._show_the_beat()
            case "go":
                place.go_to_text(value)
                self._show_the_beat()
            case "go-end":
                place.go_to_beat_near(desk.run.span_s[value == "last"], math.inf)
            case "showing" if (
                value == THIS_BEAT or int(value.removeprefix("average:")) in desk.run.findings.averages.by_family
            ):
                preferences.showing = value
            case "trend":
                preferences.trend = value
            case "projection":
                preferences.choices.projection = projection_named(value)
                self._open(place)
            case "lock":
                self._scales.locked = not self._scales.locked
            case "export":
                self._begin_download(downloads.figure(desk, *value.split("|")))
            case "report":
                self._begin_download(downloads.report(desk))
            case "save-comparison" if isinstance(view := self._view, Compare):
                self._begin_download(downloads.comparison(view.pair))
            case "pointer" | "read":
                self._point(name, *value.split())
            case _ if name.startswith("fix-"):
                correcting.correct(desk, name.removeprefix("fix-"), value)
            case _:
                self._view.ask(name, value)

    def _show_the_beat(self) -> None:
        if self._desk.run.recording is not None:
            self._preferences.showing = THIS_BEAT

    def _begin_download(self, make: downloads.Maker) -> None:
        self._download = self._review.worker.submit(make)
        self._tell("Making the file…")

    def _point(self, name: str, card: str, event: str, *numbers: str) -> None:
        x, y = map(float, numbers)
        if not math.isfinite(x + y):
            return
        if name == "read":
            panel = self._overview if card == "overview" else self._view.panels.get(card)
            self._once["tip"] = {"reading": [event, "" if panel is None else panel.read(x, y)]}
        elif card == "overview":
            self._point_in_overview(event, x, y)
        else:
            self._view.point(card, event, x, y)

    def _point_in_overview(self, event: str, x: float, y: float) -> None:
        overview, place = self._overview, self._desk.place
        time_s, reach_s = overview.time_at(x)
        if event == "zoom":
            overview.zoom(x, max(y, 0))
            self._selection_s = None
        elif event == "select-from":
            self._selection_s = time_s
        elif event == "select" and self._selection_s is not None:
            start_s, stop_s = sorted([self._selection_s, time_s])
            overview.point(place.time_s, {"": (start_s, stop_s)})
            self._once["selection"] = {"stretch": f"{clock(start_s, 1)}-{clock(stop_s, 1)}"}
        elif event in ("down", "drag"):
            self._selection_s = None
            if event == "down" and (meant_s := overview.stop_near(x, y)) is not None:
                place.go(meant_s)
            else:
                place.go_to_beat_near(time_s, max(reach_s, 1.0))
            self._show_the_beat()
