"""What every figure is made of: a bare Bokeh plot, layers of glyphs, and a caption that the page sets as text.

A panel only describes its plot; ``static/plots.js`` makes the Bokeh models in the browser. Making and serialising them
in Python takes seconds for each view of each tab, during which every other tab would stand still.

Titles, notes and colour bars stay outside the plot. Bokeh lays a plot out again whenever one of its own changes, and
reads ``$$`` in them as TeX. Words inside a plot are ``Text`` glyphs, which are never parsed.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dashboard.figures.theme import FONT, N_SHADES, Theme, palette
from torsomap_core.arrays import Floats
from torsomap_core.errors import UnavailableError

ENLARGEMENT = 2  # Bokeh draws an image's pixels as squares, so they are made too small to see
ROUND_FIGURES = (1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
ROUND_STEPS = (1.0, 2.0, 5.0, 10.0)
SKETCH = "sketch"  # the level of lines that change with every frame: see static/sketch.js
Span = tuple[float, float]
Frame = TypeVar("Frame")


@dataclass(frozen=True)
class ColourBar:
    low: str
    high: str
    unit: str
    gradient: str


@dataclass(frozen=True)
class Caption:
    """What stands around a plot. With a ``reason`` the plot is hidden, and the reason says why.

    ``aspect`` is the width over the height that the plot must keep, or None where it may stretch.
    """

    note: str = ""  # beside the title
    remark: str = ""  # under the plot
    reason: str = ""
    aspect: float | None = None
    bar: ColourBar | None = None


class Layer:
    """One table of glyph properties. A column has the name of the property that it feeds."""

    def __init__(self, panel: "Panel", number: int) -> None:
        self._panel = panel
        self.number = number
        self._kept: dict[str, list[Any]] = {}

    def set(self, **columns: Any) -> None:
        """Replace the table. A column is a sequence of texts, of numbers, or of lines (sequences of numbers)."""
        table = {name: _column(values) for name, values in columns.items()}
        self._panel.changes.setdefault("tables", {})[self.number] = table

    def keep(self, **columns: list[Any]) -> None:
        """As ``set``, for short lists that seldom change: the browser hears only of a change."""
        if columns != self._kept:
            self._kept = columns
            self.set(**columns)


def _column(values: Any) -> Any:
    if isinstance(values, np.ndarray) and values.dtype == np.uint8:
        return values
    if len(values) == 0 or values[0] is None or isinstance(values[0], str):
        return list(values)
    if np.ndim(values[0]) == 0:
        return np.asarray(values, dtype=np.float32)
    return [np.asarray(line, dtype=np.float32) for line in values]


class Panel:
    """A plot with fixed ranges, which its subclass moves only when the data ask for it.

    ``plan`` is complete once the panel is made. ``changes`` gathers what the browser has not been sent yet.
    """

    def __init__(
        self, theme: Theme, *, x_label: str | None = None, y_label: str | None = None, log_y: bool = False
    ) -> None:
        """An axis is drawn where its label is not None."""
        self.theme = theme
        self.caption = Caption(reason="Waiting for a beat.")
        self.changes: dict[str, Any] = {}
        self.plan: dict[str, Any] = {
            "axes": {"x": x_label, "y": y_label},
            "log_y": log_y,
            "look": {"font": FONT, "ink": theme.muted, "rule": theme.rule, "backend": theme.backend},
            "glyphs": [],
            "events": [],
        }

    def take_changes(self) -> dict[str, Any]:
        changes, self.changes = self.changes, {}
        return changes

    def layer(self, glyph: str, columns: str, *, level: str = "glyph", on: Layer | None = None, **style: Any) -> Layer:
        """Add a Bokeh glyph whose ``columns`` (properties, separated by spaces) come from a table, new or ``on``."""
        layer = on or Layer(self, len(self.plan["glyphs"]))
        self.plan["glyphs"].append(
            {"kind": glyph, "table": layer.number, "columns": columns.split(), "level": level, "style": style}
        )
        return layer

    def lines(self, colour: str, columns: str = "xs ys", **style: Any) -> Layer:
        return self.layer("MultiLine", columns, line_color=colour, line_join="bevel", **style)

    def words(self, colour: str, columns: str = "x y text", *, size_px: int = 11, **style: Any) -> Layer:
        lettering: dict[str, Any] = {"text_font": FONT, "text_color": colour, "text_font_size": size_px}
        lettering.update(text_align="center", text_baseline="middle")
        return self.layer("Text", columns, **(lettering | style))

    def boxes(self, colour: str, alpha: float, columns: str = "left right bottom top") -> Layer:
        return self.layer("Quad", columns, fill_color=colour, fill_alpha=alpha, line_color=None)

    def frame(self, x: Span | None = None, y: Span | None = None, y_ticks: Sequence[float] | None = None) -> None:
        for name, values in (("x", x), ("y", y), ("y_ticks", y_ticks)):
            if values is not None:
                if not np.isfinite(values).all():
                    raise UnavailableError("Its values are not finite numbers")
                self.changes[name] = [float(value) for value in values]

    def read(self, x: float, y: float) -> str:
        """The values at a point, where the axes alone do not tell them."""
        return ""

    def explain(self, reason: str) -> None:
        """Hide the plot, and say why there is nothing to draw."""
        self.caption = Caption(reason=sentence(reason), aspect=self.caption.aspect)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn an ``UnavailableError`` in the block into this panel's reason."""
        try:
            yield
        except UnavailableError as error:
            self.explain(str(error))


class Picture:
    """An image layer. It travels as one byte a pixel, and the browser colours and, if ``smooth``, enlarges it."""

    def __init__(self, panel: Panel, *, smooth: bool) -> None:
        self._layer = panel.layer("ImageRGBA", "image x y dw dh", level="image" if smooth else "glyph")
        self._enlargement = ENLARGEMENT if smooth else 1

    def set(self, shares: Floats, anchors: tuple[str, ...], x: Span, y: Span) -> None:
        """``shares`` is ``(n_rows, n_columns)`` from 0 to 1 along the colour scale, row 0 lowest; NaN is left clear."""
        pixels = np.nan_to_num(1.5 + np.clip(shares, 0, 1) * (N_SHADES - 1), nan=0).astype(np.uint8)
        self._layer.set(
            pixels=pixels.ravel(),
            size=[*pixels.shape, self._enlargement],
            palette=palette(anchors).ravel(),
            x=[x[0]],
            y=[y[0]],
            dw=[x[1] - x[0]],
            dh=[y[1] - y[0]],
        )


def required(frame: Frame | None, reason: str) -> Frame:
    """The frame; where there is none, an ``UnavailableError`` with the reason."""
    if frame is None:
        raise UnavailableError(reason)
    return frame


def round_up(value: float, figures: Sequence[float] = ROUND_FIGURES) -> float:
    """The smallest round number that is at least ``value``; 1 where ``value`` is not a positive number."""
    if not 0 < value < math.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(figure * decade for figure in figures if figure * decade >= value * (1 - 1e-9))


def peak(values: Floats) -> float:
    """The largest finite magnitude; 0 where there is none."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def figure_text(value: float | None, unit: str = "", *, digits: int | None = None) -> str:
    """A number for reading: a dash where it is missing, and one decimal below 100 unless ``digits`` says otherwise."""
    if value is None or not math.isfinite(value):
        return "–"
    digits = (0 if abs(value) >= 100 else 1) if digits is None else digits
    return f"{value:z.{digits}f} {unit}".strip().replace("-", "−")


def sentence(text: str) -> str:
    text = text.strip().replace(" uV", " µV")
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") or not text else ".")


def shortened(text: str, n_letters: int) -> str:
    return text if len(text) <= n_letters else text[: n_letters - 1] + "…"


def clock_text(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes}:{second:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{second:02}"
