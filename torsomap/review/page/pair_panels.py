"""The figures of a comparison, for the page and for its report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dashboard.figures import fields
from dashboard.figures.cycles import CorrelationCurve, cycle_times_ms
from dashboard.figures.display import Display, Scales
from dashboard.figures.maps import Field, lead_map
from dashboard.figures.panel import Caption, Panel, Span, figure_text, peak, required, round_up
from dashboard.figures.surfaces import Projection
from dashboard.figures.theme import Theme
from torsomap.review.comparison import Pair
from torsomap.review.page.ruler import clock
from torsomap.review.stretch import Stretch
from torsomap_core.arrays import Floats
from torsomap_core.frames.maps import INTERVALS

COMPARED_MAPS = {**{interval: f"{interval} integral" for interval in INTERVALS}, "late": "Late potential"}
_SAECG_SPAN_MS = (-30.0, 260.0)
_SMALLEST_DIFFERENCE = 0.1  # of the maps' own scale: a difference that is next to nothing must not look large


def stretch_name(stretch: Stretch) -> str:
    whole = stretch.span_s == stretch.run.span_s
    return stretch.run.name + ("" if whole else f", {clock(stretch.span_s[0])} to {clock(stretch.span_s[1])}")


def saecg_verdicts(pair: Pair) -> str:
    sides = {"A": pair.a.saecg, "B": pair.b.saecg}
    return ", ".join(f"{side} {'unavailable' if saecg is None else saecg.verdict}" for side, saecg in sides.items())


def table_rows(pair: Pair) -> list[list[str]]:
    """Each figure's title, A, B, and B less A."""
    rows = []
    for each in pair.figures:
        a, b = (round(value, each.digits) for value in (each.a, each.b))
        cells = [figure_text(value, digits=each.digits) for value in (a, b, b - a)]
        rows.append([", ".join(filter(None, [each.title, each.unit])), *cells[:2], "+" * int(b > a) + cells[2]])
    return rows


class Overlay(Panel):
    """A curve of A and one of B, in microvolts."""

    def __init__(self, theme: Theme, x_label: str) -> None:
        super().__init__(theme, x_label=x_label, y_label="µV")
        self._curves = self.lines(theme.ink, "xs ys line_color line_width")
        self._key = self.words(theme.ink, "x y text text_color", size_px=13, text_baseline="top")

    def show(self, curves: Sequence[tuple[Floats, Floats]], span_ms: Span) -> None:
        top_uv, colours = 1.03 * round_up(max(peak(ys) for _, ys in curves)), [self.theme.trace, self.theme.violet]
        self.frame(x=span_ms, y=(0, top_uv))
        self._curves.set(
            xs=[xs for xs, _ in curves], ys=[ys for _, ys in curves], line_color=colours, line_width=[3, 1.3]
        )
        places = np.interp([0.85, 0.95], (0, 1), span_ms)
        self._key.set(x=places, y=[top_uv] * 2, text=["A", "B"], text_color=colours)
        self.caption = Caption()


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

    def overlays(self) -> dict[str, Panel]:
        """Both averages' ``size`` in time, their maps' ``likeness``, and both averaged ECGs as ``saecg``."""
        pair, theme = self._pair, self._displays["b"].theme
        times_ms = [cycle_times_ms(each.average, each.run.info.rate_hz) for each in (pair.a, pair.b)]
        span_ms = (min(float(times[0]) for times in times_ms), max(float(times[-1]) for times in times_ms))
        size, saecg = Overlay(theme, "ms from QRS onset"), Overlay(theme, "ms from the filtered QRS onset")
        sizes_uv = [
            np.sqrt(np.mean(each.potentials_uv[each.good] ** 2, axis=0)) for each in (pair.a.average, pair.b.average)
        ]
        size.show(list(zip(times_ms, sizes_uv, strict=True)), span_ms)
        size.caption = Caption(note=f"{pair.a.average.n_beats} and {pair.b.average.n_beats} beats")
        with saecg.explaining():
            saecg.show([_filtered_qrs(each) for each in (pair.a, pair.b)], _SAECG_SPAN_MS)
            saecg.caption = Caption(remark=f"Late potentials: {saecg_verdicts(pair)}.")
        likeness = CorrelationCurve(self._displays["b"])
        with likeness.explaining():
            likeness.show(times_ms[1], replace(required(pair.comparison, pair.unlike), reference=""), span_ms)
        return {"size": size, "saecg": saecg, "likeness": likeness}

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


def _filtered_qrs(stretch: Stretch) -> tuple[Floats, Floats]:
    saecg = required(stretch.saecg, stretch.run.findings.why_not("saecg", "No beat was averaged"))
    magnitude_uv, onset_ms = required(saecg.magnitude_uv, saecg.reason), required(saecg.onset_ms, saecg.reason)
    return 1000 * np.arange(len(magnitude_uv)) / stretch.run.info.rate_hz - onset_ms, magnitude_uv
