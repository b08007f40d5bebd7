"""The view of two stretches, or two visits, side by side."""

import math
from concurrent.futures import Future

from dashboard.figures.panel import Span, sentence
from dashboard.live.tiles import Shown
from torsomap.review.comparison import Pair
from torsomap.review.page.desk import Desk, ReviewView
from torsomap.review.page.pair_panels import COMPARED_MAPS, PairPanels, table_rows
from torsomap.review.page.ruler import clock
from torsomap.review.stretch import Stretch
from torsomap.review.times import read_stretch_s
from torsomap_core.errors import UnavailableError

_USUAL_STRETCH_S = 300  # enough beats for an averaged ECG


class Compare(ReviewView):
    """A is always of this run. B is of the other visit, if the command named one."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._runs = {"a": desk.run, "b": desk.review.other or desk.run}
        self._stretches = desk.preferences.stretches
        if not self._stretches:
            start_s, stop_s = desk.run.span_s
            start_s, stop_s = math.floor(start_s), math.ceil(stop_s)  # or a clock's whole seconds would cut a beat off
            length_s = min((stop_s - start_s) / 2, _USUAL_STRETCH_S)
            ends = {
                "a": f"{clock(start_s)}-{clock(start_s + length_s)}",
                "b": f"{clock(stop_s - length_s)}-{clock(stop_s)}",
            }
            self._stretches |= ends if desk.review.other is None else {"a": "", "b": ""}
        self._work = self._begin()

    @property
    def pair(self) -> Pair:
        if not self._work.done():
            raise UnavailableError("Averaging both…")
        return self._work.result()

    @property
    def stretches_s(self) -> dict[str, Span]:
        shown = {side: run for side, run in self._runs.items() if run is self.desk.run}
        return {side.upper(): read_stretch_s(self._stretches[side], run.span_s) for side, run in shown.items()}

    def ask(self, name: str, value: str) -> None:
        if name == "compared-map" and value in COMPARED_MAPS:
            self.desk.preferences.compared_map = value
        elif name == "compare":
            texts = dict(zip(self._runs, value.split("|", 1), strict=True))
            for side, text in texts.items():
                read_stretch_s(text, self._runs[side].span_s)
            self._stretches |= texts
            self._work = self._begin()

    def update(self) -> Shown:
        preferences = self.desk.preferences
        shown: Shown = {"compared-map": {"options": list(COMPARED_MAPS.items()), "value": preferences.compared_map}}
        for side, run in self._runs.items():
            shown |= {f"run-{side}": {"text": run.name}, f"stretch-{side}": {"value": self._stretches[side]}}
        try:
            pair = self.pair
        except UnavailableError as error:
            return shown | {"uncompared": {"text": sentence(str(error))}, "save-comparison": {"disabled": True}}
        if self.changed("pair", pair):
            self._maker = PairPanels(pair, self.desk.display.theme, preferences.choices.projection)
            self.panels |= {f"pair_{name}": panel for name, panel in self._maker.overlays().items()}
            self._table: Shown = {"figures": {"cells": table_rows(pair)}, "cautions": {"text": " ".join(pair.cautions)}}
        if self.changed("maps", pair, preferences.compared_map):
            self.panels |= {f"pair_{side}": panel for side, panel in self._maker.maps(preferences.compared_map).items()}
        return shown | self._table | {"uncompared": {"text": ""}, "save-comparison": {"disabled": False}}

    def _begin(self) -> Future[Pair]:
        chosen = [(run, read_stretch_s(self._stretches[side], run.span_s)) for side, run in self._runs.items()]
        preferences, worker = self.desk.preferences, self.desk.review.worker
        if preferences.compared is None or preferences.compared[0] != chosen:
            if preferences.compared is not None:
                preferences.compared[1].cancel()
            preferences.compared = (chosen, worker.submit(lambda: Pair(*(Stretch.of(*each) for each in chosen))))
        return preferences.compared[1]
