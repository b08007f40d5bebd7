"""One value a lead or a node: a contour map on a surface, or bars where the leads have no positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Self, TypeAlias

import contourpy
import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import (
    ROUND_STEPS,
    SKETCH,
    Caption,
    ColourBar,
    Panel,
    Picture,
    figure_text,
    peak,
    round_up,
    shortened,
)
from dashboard.figures.surfaces import Surface
from dashboard.figures.theme import css_gradient
from torsomap_core.arrays import Flags, Floats

CONTOURS_A_SIDE = 8
CONTOUR_STEPS = (1.0, 2.0, 2.5, 5.0, 10.0)
FINEST_CONTOUR_SHARE = 0.1  # of the scale, or its square if that is compressed: finer ones would only trace noise
CAPTION_MARGIN = 0.1  # of the surface's height
MOST_BAR_LABELS = 16
CROWDED_LANDMARKS = ("V2", "V3", "V5")  # left unnamed, between V1, V4 and V6
STILL = "overlay"  # Bokeh's second canvas, which is not painted again with each new map
_PEN_UP = np.full((1, 2), np.nan)
_TRACING: dict[str, Any] = {
    "corner_mask": True,
    "line_type": contourpy.LineType.ChunkCombinedNan,
    "fill_type": contourpy.FillType.OuterOffset,
    "quad_as_tri": False,
    "z_interp": contourpy.ZInterp.Linear,
}


class Colouring(Enum):
    SIGNED = auto()
    COMPRESSED = auto()  # signed, by square root: a P wave shows on the scale of a QRS
    MAGNITUDE = auto()
    ORDERED = auto()  # times and durations, which need not start at zero


@dataclass(frozen=True, eq=False)
class Field:
    """What a map shows: ``(n,)`` values, NaN where unknown.

    ``name`` picks the scale, which reaches at least ``reach``. Values that are not ``good`` are interpolated over.
    """

    name: str
    values: Floats
    unit: str
    good: Flags | None = None
    colouring: Colouring = Colouring.SIGNED
    reach: float = 0.0
    note: str = ""

    @property
    def usable(self) -> Flags:
        return np.asarray(np.isfinite(self.values) & (True if self.good is None else self.good))

    def bounded(self, image: Floats) -> Floats:
        """Interpolation overshoots. An RMS or a time must not leave the range that was measured."""
        if self.colouring in (Colouring.SIGNED, Colouring.COMPRESSED):
            return image
        return np.clip(image, self.values[self.usable].min(), self.values[self.usable].max())

    def limits(self, display: Display) -> tuple[float, float]:
        values = self.values[self.usable]
        if self.colouring is Colouring.ORDERED:
            step = round_up(float(np.ptp(values)) / 8, ROUND_STEPS)
            low = step * float(np.floor(values.min() / step))
            return low, max(step * float(np.ceil(values.max() / step)), low + step)
        high = display.scales.limit(self.name, max(peak(values), self.reach))
        return (0.0 if self.colouring is Colouring.MAGNITUDE else -high), high


def _plain(value: float) -> str:
    return f"{value:z.10g}".replace("-", "−")


@dataclass(frozen=True)
class Shading:
    """How a field's values become colours and contours."""

    low: float
    high: float
    step: float
    anchors: tuple[str, ...]
    bar: ColourBar

    @classmethod
    def of(cls, field: Field, drawn: Floats, display: Display) -> Self:
        """``drawn`` holds the field's values as they are spread over the surface."""
        low, high = field.limits(display)
        theme, compressed = display.theme, field.colouring is Colouring.COMPRESSED
        unsigned = {Colouring.MAGNITUDE: theme.intensity, Colouring.ORDERED: theme.ordered}
        anchors = unsigned.get(field.colouring, theme.diverging)
        spread = peak(drawn) if low < 0 else float(np.nanmax(drawn) - np.nanmin(drawn))
        finest = FINEST_CONTOUR_SHARE ** (1 + compressed) * (high - max(low, 0))
        step = round_up(max(spread / CONTOURS_A_SIDE, finest), CONTOUR_STEPS)
        unit = f"{field.unit}{',' * bool(field.unit)} step {_plain(step)}"
        bar = ColourBar(_plain(low), _plain(high), unit, css_gradient(anchors, compressed=compressed))
        return cls(low, high, step, anchors, bar)


class SurfacePanel(Panel):
    """A plot in a surface's plane, with room for the names of its regions."""

    def __init__(self, display: Display, surface: Surface) -> None:
        super().__init__(display.theme)
        self._display = display
        self._surface = surface
        (left, right), (bottom, top) = surface.x, surface.y
        margin = CAPTION_MARGIN * (top - bottom)
        sides = 0.25 * margin + margin * any(x in surface.x for _, x, _ in surface.captions)
        below = 0.2 * margin + margin * any(y == bottom for _, _, y in surface.captions)
        self.frame(x=(left - sides, right + sides), y=(bottom - below, top + margin))
        self._aspect = (right - left + 2 * sides) / (top - bottom + below + margin)
        self.caption = Caption(reason=self.caption.reason, aspect=self._aspect)
        self.words(self.theme.muted, level=STILL, size_px=10).set(
            x=[x + margin / 2 * ((x == right) - (x == left)) for _, x, _ in surface.captions],
            y=[y + margin / 2 * ((y == top) - (y == bottom)) for _, _, y in surface.captions],
            text=[text for text, _, _ in surface.captions],
        )
        lines = (*surface.outlines, *surface.guides)
        self.lines(self.theme.muted, level=STILL, line_alpha=0.35).set(
            xs=[line[:, 0] for line in lines], ys=[line[:, 1] for line in lines]
        )

    def _draw_landmarks(self, *, named: bool) -> None:
        ink, landmarks = self.theme.ink, self._surface.landmarks
        layer = self.layer("Scatter", "x y", marker="diamond", size=7 if named else 5, fill_color=None, line_color=ink)
        if named:
            self.words(ink, on=layer, size_px=9, y_offset=10, text_alpha=0.8)
        names = ["" if name in CROWDED_LANDMARKS else name for name in landmarks]
        layer.set(x=[x for x, _ in landmarks.values()], y=[y for _, y in landmarks.values()], text=names)

    def lead_at(self, x: float, y: float) -> int | None:
        """The electrode nearest a point, unless it is far."""
        if self._surface.electrodes_xy is None:
            return None
        distances = np.nan_to_num(np.linalg.norm(self._surface.electrodes_xy - (x, y), axis=1), nan=np.inf)
        return int(distances.argmin()) if distances.min() < 0.06 * np.ptp(self._surface.y) else None


class SurfaceMap(SurfacePanel):
    """Colours, contours (dashed below zero), both extrema, landmarks and electrodes (a cross where interpolated)."""

    def __init__(self, display: Display, surface: Surface, *, large: bool = False, moving: bool = False) -> None:
        super().__init__(display, surface)
        self._stride = 2 if moving else 1  # in motion, contours through every other pixel look the same
        theme = self.theme
        self._picture = Picture(self, smooth=True)
        self._contours = self.lines(theme.ink, "xs ys line_dash", level=SKETCH, line_alpha=0.4)
        self._draw_landmarks(named=large or surface.electrodes_xy is None)
        self._electrodes = self.layer(
            "Scatter", "x y marker size line_color", level=STILL, fill_color=theme.ink, fill_alpha=0.5
        )
        self._usable: Flags | None = None
        plate: dict[str, Any] = {"background_fill_color": theme.panel, "background_fill_alpha": 0.75, "padding": 1}
        self.words(
            theme.ink, on=self._contours, level=SKETCH, size_px=12 if large else 10, text_font_style="bold", **plate
        )
        self._shown: tuple[Field, Floats] | None = None
        self._grid: Sequence[Any] = ()
        self._label_size = np.array([0.25, 0.1] if large else [0.4, 0.16])  # of the surface's height
        self._dot_px = 3 if large else 2

    def show(self, field: Field) -> None:
        usable = field.usable
        image = self._surface.image(field.values, usable)
        if not np.isfinite(image).any():
            self.explain("No lead has a value to map")
            return
        image = field.bounded(image)
        self._shown = field, image
        shading = Shading.of(field, image, self._display)
        low, high = shading.low, shading.high
        if field.colouring is Colouring.COMPRESSED:
            shares = 0.5 + 0.5 * np.sign(image) * np.sqrt(np.abs(image) / high)
        else:
            shares = (image - low) / (high - low)
        self._picture.set(shares, shading.anchors, self._surface.x, self._surface.y)
        self._draw_contours(image, shading.step, field.colouring, high)
        self._draw_electrodes(usable)
        self.caption = Caption(note=field.note, remark=self._surface.doubt, aspect=self._aspect, bar=shading.bar)

    def read(self, x: float, y: float) -> str:
        (left, right), (bottom, top) = self._surface.x, self._surface.y
        if self._shown is None or not (left <= x < right and bottom <= y < top):
            return ""
        field, image = self._shown
        here = image[int((y - bottom) / (top - bottom) * len(image)), int((x - left) / (right - left) * image.shape[1])]
        digits = 0 if peak(image) >= 100 else 1 if peak(image) >= 5 else 2
        lines = [f"Here: {figure_text(here, field.unit, digits=digits)}"] if np.isfinite(here) else []
        if (lead := self.lead_at(x, y)) is not None:
            value = figure_text(field.values[lead], field.unit, digits=digits) if field.usable[lead] else "not used"
            lines.append(f"{self._display.info.labels[lead]}: {value}")
        return "\n".join(lines)

    def _draw_contours(self, image: Floats, step: float, colouring: Colouring, high: float) -> None:
        """Two rows, one for what is above zero and the maximum, one for what is below and the minimum."""
        (left, right), (bottom, top) = self._surface.x, self._surface.y
        xs = np.linspace(left, right, 2 * image.shape[1] + 1)[1::2]
        ys = np.linspace(bottom, top, 2 * image.shape[0] + 1)[1::2]
        stride = self._stride
        grid_x, grid_y = self._grid = self._grid or np.meshgrid(xs[::stride], ys[::stride])
        heights = image[::stride, ::stride].astype(np.float64)
        # Made directly, because contour_generator's checks take longer than the tracing.
        tracer = contourpy.SerialContourGenerator(grid_x, grid_y, heights, np.isnan(heights), **_TRACING)
        rows, columns = np.unravel_index([np.nanargmax(image), np.nanargmin(image)], image.shape)
        extremes = image[rows, columns].tolist()
        levels = step * np.arange(np.ceil(extremes[1] / step), np.floor(extremes[0] / step) + 1)
        lines = []
        for chosen in (levels[levels > 0], levels[levels < 0]):
            traced: list[Any] = [tracer.lines(level)[0][0] for level in chosen]
            parts = [part for points in traced if points is not None for part in (points, _PEN_UP)]
            lines.append(np.concatenate([*parts, _PEN_UP]))
        signed = colouring in (Colouring.SIGNED, Colouring.COMPRESSED)
        words = [figure_text(value, digits=0 if high >= 40 else 1 if high >= 2 else 2) for value in extremes]
        inset = 0.07 * (top - bottom)
        places_x = np.clip(xs[columns], left + 2 * inset, right - 2 * inset)
        places_y = np.clip(ys[rows], bottom + inset, top - inset)
        width, height = self._label_size * (top - bottom)
        if np.ptp(places_x) < width and np.ptp(places_y) < height:  # one would hide the other
            middle = np.clip(places_y.mean(), bottom + height, top - height)
            places_y = middle + height * (
                np.array([0.5, -0.5]) if places_y[0] >= places_y[1] else np.array([-0.5, 0.5])
            )
        self._contours.set(
            xs=[line[:, 0] for line in lines],
            ys=[line[:, 1] for line in lines],
            line_dash=["solid", "dotted"],
            x=places_x,
            y=places_y,
            text=[f"+{word}" if signed and value > 0 else word for word, value in zip(words, extremes, strict=True)],
        )

    def _draw_electrodes(self, usable: Flags) -> None:
        places = self._surface.electrodes_xy
        if places is not None and (self._usable is None or (usable != self._usable).any()):
            self._usable = usable
            self._electrodes.set(
                x=places[:, 0],
                y=places[:, 1],
                marker=["circle" if is_usable else "x" for is_usable in usable],
                size=np.where(usable, self._dot_px, 3 * self._dot_px + 2),
                line_color=[None if is_usable else self.theme.ink for is_usable in usable],
            )


class LeadBars(Panel):
    """A bar a lead, in the stream's order."""

    def __init__(self, display: Display, *, large: bool = False) -> None:
        super().__init__(display.theme, y_label="")
        self._display = display
        self._remark = display.advice if large else ""
        n_leads = display.info.n_leads
        self.frame(x=(-0.6, n_leads - 0.4))
        self._bars = self.layer("VBar", "x top fill_color", width=0.7, line_color=None)
        self._named = list(range(0, n_leads, -(-n_leads // MOST_BAR_LABELS)))
        upright: dict[str, Any] = {} if n_leads <= 6 else {"angle": np.pi / 2, "text_align": "left"}
        self._labels = self.words(self.theme.muted, size_px=10, y_offset=0 if upright else -8, **upright)
        self._bottom: float | None = None
        self._field: Field | None = None

    def read(self, x: float, y: float) -> str:
        if (field := self._field) is None or not 0 <= (lead := round(x)) < len(field.values):
            return ""
        value = figure_text(field.values[lead], field.unit) if field.usable[lead] else "not used"
        return f"{self._display.info.labels[lead]}: {value}"

    def show(self, field: Field) -> None:
        if not field.usable.any():
            self.explain("No lead has a value to show")
            return
        low, high = field.limits(self._display)
        self._field = field
        bottom = min(low, 0) - 0.25 * (high - min(low, 0))
        if bottom != self._bottom:
            self._bottom = bottom
            self.frame(y=(bottom, 1.04 * high), y_ticks=sorted({min(low, 0), 0, high}))
            labels = [shortened(self._display.info.labels[lead], 6) for lead in self._named]
            self._labels.set(x=self._named, y=[bottom] * len(labels), text=labels)
        above = self.theme.orange if low < 0 else self.theme.trace
        self._bars.set(
            x=list(range(len(field.values))),
            top=np.where(field.usable, np.maximum(field.values, low), np.nan),
            fill_color=[above if value > 0 else self.theme.blue for value in field.values],
        )
        by_lead = f"{field.unit} by lead".strip()
        self.caption = Caption(note=" · ".join(filter(None, [field.note, by_lead])), remark=self._remark)


LeadMap: TypeAlias = SurfaceMap | LeadBars


def lead_map(display: Display, *, large: bool = False) -> LeadMap:
    """The best way that this stream allows to show a value a lead."""
    return LeadBars(display, large=large) if display.torso is None else SurfaceMap(display, display.torso, large=large)
