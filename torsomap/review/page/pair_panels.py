"""The figures of a comparison, for the page and for its report."""

from dataclasses import replace

import numpy as np

from dashboard.figures import fields
from dashboard.figures.cycles import Butterfly, CorrelationCurve, cycle_times_ms
from dashboard.figures.display import Display, Scales
from dashboard.figures.maps import Field, lead_map
from dashboard.figures.micropotentials import SaecgPlot
from dashboard.figures.panel import Panel, figure_text, peak, required
from dashboard.figures.surfaces import Projection
from dashboard.figures.theme import Theme
from torsomap.review.comparison import Pair
from torsomap.review.page.ruler import clock
from torsomap.review.stretch import Stretch
from torsomap_core.frames.maps import INTERVALS

COMPARED_MAPS = {**{interval: f"{interval} integral" for interval in INTERVALS}, "late": "Late potential"}
_SMALLEST_DIFFERENCE = 0.1  # of the maps' own scale: a difference that is next to nothing must not look large


def stretch_name(stretch: Stretch) -> str:
    whole = stretch.span_s == stretch.run.span_s
    return stretch.run.name + ("" if whole else f", {clock(stretch.span_s[0])} to {clock(stretch.span_s[1])}")


def table_rows(pair: Pair) -> list[list[str]]:
    """Each figure's title, A, B, and B less A."""
    rows = []
    for each in pair.figures:
        a, b = (round(value, each.digits) for value in (each.a, each.b))
        cells = [figure_text(value, digits=each.digits) for value in (a, b, b - a)]
        rows.append([", ".join(filter(None, [each.title, each.unit])), *cells[:2], "+" * int(b > a) + cells[2]])
    return rows


class PairPanels:
    """A and B are drawn on the same scales."""

    def __init__(self, pair: Pair, theme: Theme, projection: Projection = "unrolled") -> None:
        self._pair = pair
        self._sides = {"a": pair.a, "b": pair.b}
        scales = Scales()
        self._displays = {
            side: Display.of_stream(stretch.run.info, theme, scales, projection)
            for side, stretch in self._sides.items()
        }

    def maps(self, choice: str) -> dict[str, Panel]:
        """One of ``COMPARED_MAPS`` of ``a`` and of ``b``, and their ``difference``."""
        panels = {side: lead_map(self._displays.get(side, self._displays["b"])) for side in ("a", "b", "difference")}
        found = {}
        for side, stretch in self._sides.items():
            with panels[side].explaining():
                found[side] = _field(stretch, choice)
        reach = max((peak(field.values[field.usable]) for field in found.values()), default=0.0)
        for side, field in found.items():
            panels[side].show(replace(field, reach=reach))
        with panels["difference"].explaining():
            panels["difference"].show(replace(self._difference(choice), reach=_SMALLEST_DIFFERENCE * reach))
        return dict(panels)

    def signals(self) -> dict[str, Panel]:
        """``beat_`` and ``saecg_`` of each side, and their ``likeness`` in time."""
        pair, panels = self._pair, dict[str, Panel]()
        times_ms = {side: cycle_times_ms(each.average, each.run.info.rate_hz) for side, each in self._sides.items()}
        span_ms = (min(float(times[0]) for times in times_ms.values()), max(float(t[-1]) for t in times_ms.values()))
        scales = self._displays["a"].scales
        scales.limit("butterfly", max(peak(each.average.potentials_uv) for each in self._sides.values()) / 1000)
        scales.locked = True
        for side, stretch in self._sides.items():
            panels[f"beat_{side}"] = beat = Butterfly(self._displays[side])
            beat.show(stretch.average, span_ms)
            note = f"{stretch.average.n_beats} beats of family {stretch.average.family}"
            beat.caption = replace(beat.caption, note=note)
            panels[f"saecg_{side}"] = saecg = SaecgPlot(self._displays[side])
            with saecg.explaining():
                saecg.show(required(stretch.saecg, stretch.run.findings.why_not("saecg", "No beat was averaged")))
        scales.locked = False
        tops = [panel.changes["y"][1] for name, panel in panels.items() if "saecg" in name and "y" in panel.changes]
        for side in self._sides:
            panels[f"saecg_{side}"].frame(y=(0, max(tops, default=1.0)))
        panels["likeness"] = likeness = CorrelationCurve(self._displays["b"])
        with likeness.explaining():
            likeness.show(times_ms["b"], replace(required(pair.comparison, pair.unlike), reference=""), span_ms)
        return panels

    def _difference(self, choice: str) -> Field:
        pair = self._pair
        comparison = required(pair.comparison, pair.unlike)
        if choice == "late":
            values_uv = required(pair.late_difference_uv, "A difference needs late potentials in both")
            return Field("late_difference", values_uv, "µV")
        maps = replace(pair.b.maps, comparison=comparison)
        required(comparison.difference_uv_ms.get(choice), f"The {choice} interval was not found in both")
        good = np.isfinite(comparison.difference_uv_ms[choice])
        return replace(fields.difference_field(maps, good, choice), note="")


def _field(stretch: Stretch, choice: str) -> Field:
    if choice == "late":
        return Field("late", required(stretch.late_map_uv, "No beat had a late potential"), "µV", note="mean map")
    return fields.integral_field(stretch.maps, stretch.average.good, choice)
