"""Maps of the torso with their colour bars: one, a sequence in time, or the integrals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from dashboard.export.exhibit import Exhibit
from dashboard.export.signals import draw_butterfly
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures import fields
from dashboard.figures.cycles import cycle_times_ms
from dashboard.figures.maps import Colouring, Field
from dashboard.figures.panel import figure_text, peak, required, shortened
from dashboard.figures.surfaces import Surface, torso_surface
from dashboard.figures.theme import PAPER
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.maps import INTERVALS
from torsomap_core.frames.stream import StreamInfo

N_BANDS = 16
N_INSTANTS = 12
MOST_INSTANTS = 48
MOST_BAR_LABELS = 32
_STEPS = [1, 2, 2.5, 5, 10]


@dataclass(frozen=True, eq=False)
class Scale:
    """Bands of colour between round ``levels``, which are also the contours."""

    levels: Floats
    colours: ScalarMappable
    unit: str

    @classmethod
    def holding(cls, values: Floats, unit: str, colouring: Colouring = Colouring.SIGNED, reach: float = 0.0) -> Self:
        high = max(peak(values), reach) or 1.0
        low, anchors = -high, PAPER.diverging
        if colouring is Colouring.MAGNITUDE:
            low, anchors = 0.0, PAPER.intensity
        elif colouring is Colouring.ORDERED:
            low, anchors = float(np.nanmin(values)), PAPER.ordered
        levels = np.asarray(MaxNLocator(N_BANDS, steps=_STEPS, symmetric=low == -high).tick_values(low, high))
        shades = LinearSegmentedColormap.from_list("", anchors, len(levels) - 1)
        return cls(levels, ScalarMappable(BoundaryNorm(levels, shades.N), shades), unit)

    def add_bar(self, figure: FigureBase, axes: Axes | Sequence[Axes], *, below: bool = False) -> None:
        ticks = MaxNLocator(4, steps=_STEPS).tick_values(self.levels[0], self.levels[-1])
        label = f"{self.unit}, step {self.levels[1] - self.levels[0]:g}"
        bar = figure.colorbar(
            self.colours, ax=axes, label=label, shrink=0.75, aspect=25, pad=0.02, location="bottom" if below else None
        )
        bar.set_ticks([tick for tick in ticks if self.levels[0] <= tick <= self.levels[-1]])
        bar.minorticks_off()


def surface_of(info: StreamInfo) -> Surface | None:
    """None where the leads have no positions, so that bars must stand in for maps."""
    try:
        return torso_surface(info, "unrolled")
    except UnavailableError:
        return None


def draw_map(axes: Axes, surface: Surface, field: Field, scale: Scale, *, detailed: bool = True) -> None:
    """Colours and contours, dotted below zero. ``detailed`` adds the electrodes and names the regions."""
    image = surface.image(field.values, field.usable)
    if not np.isfinite(image).any():
        raise UnavailableError("No lead has a value to map.")
    image = field.bounded(image)
    xs, ys = (np.linspace(*span, n) for span, n in zip((surface.x, surface.y), image.shape[::-1], strict=True))
    levels = scale.levels
    within = np.clip(image, levels[0], levels[-1] - 1e-6 * (levels[1] - levels[0]))  # interpolation may overshoot
    axes.contourf(xs, ys, within, levels, cmap=scale.colours.cmap, norm=scale.colours.norm)
    crossed = levels[(levels > np.nanmin(within)) & (levels < np.nanmax(within)) & (levels != 0)]
    if crossed.size:
        styles = ["dotted" if level < 0 else "solid" for level in crossed]
        axes.contour(xs, ys, within, crossed, colors=PAPER.ink, linewidths=0.35, linestyles=styles)
    for line in (*surface.outlines, *surface.guides):
        axes.plot(*line.T, color=PAPER.muted, linewidth=0.4, alpha=0.6)
    if detailed and surface.electrodes_xy is not None:
        axes.plot(*surface.electrodes_xy[field.usable].T, ".", color=PAPER.ink, markersize=1)
        axes.plot(*surface.electrodes_xy[~field.usable].T, "x", color=PAPER.ink, markersize=4)
    axes.set(xlim=surface.x, ylim=surface.y, aspect="equal", yticks=[], frame_on=False)
    captions = surface.captions if detailed else ()
    axes.set_xticks([x for _, x, _ in captions], [text for text, _, _ in captions], color=PAPER.muted, fontsize=7)
    axes.tick_params(length=0, pad=2)


def draw_bars(axes: Axes, info: StreamInfo, field: Field) -> None:
    values = np.where(field.usable, field.values, 0)
    axes.bar(range(info.n_leads), values, color=np.where(values > 0, PAPER.orange, PAPER.blue))
    named = range(0, info.n_leads, -(-info.n_leads // MOST_BAR_LABELS))
    axes.set_xticks(named, [shortened(info.labels[lead], 8) for lead in named], rotation=90, fontsize=6)
    axes.axhline(0, color=PAPER.ink, linewidth=0.5)
    axes.set_ylabel(field.unit)
    if field.reach > peak(values):  # noise must not fill the scale
        axes.set_ylim(-field.reach, field.reach)


def draw_field(axes: Axes, info: StreamInfo, field: Field, title: str) -> None:
    """A value a lead on its own scale: a map with its colour bar, or else bars."""
    axes.set_title(f"{title} ({field.note})" if field.note else title)
    if (surface := surface_of(info)) is None:
        draw_bars(axes, info, field)
        return
    scale = Scale.holding(field.values[field.usable], field.unit, field.colouring, field.reach)
    draw_map(axes, surface, field, scale)
    scale.add_bar(axes.figure, axes, below=True)


def extrema_text(field: Field) -> str:
    values = field.values[field.usable]
    return f"{figure_text(values.min(), digits=2)} to {figure_text(values.max(), field.unit, digits=2)}"


def mapped_columns(exhibit: Exhibit) -> list[int]:
    """The cycle's columns at the instants that are asked for, or else at round times through the QRS."""
    cycle = required(exhibit.cycle, "This beat was not seen whole, so it has no maps.")
    times_ms = cycle_times_ms(cycle, exhibit.info.rate_hz)
    step_ms = max(1, round(float(times_ms.take(cycle.waves.qrs_offset, mode="clip")) / (N_INSTANTS + 0.5)))
    wanted_ms = np.array(exhibit.times_ms or step_ms * np.arange(1, N_INSTANTS + 1))
    if len(wanted_ms) > MOST_INSTANTS or not ((times_ms[0] <= wanted_ms) & (wanted_ms <= times_ms[-1])).all():
        raise InputError(
            f"Give up to {MOST_INSTANTS} instants from {times_ms[0]:.0f} to {times_ms[-1]:.0f} ms, the span of this "
            "beat around its QRS onset."
        )
    return [int(np.abs(times_ms - time_ms).argmin()) for time_ms in wanted_ms]


def map_sequence(figure: Figure, exhibit: Exhibit) -> None:
    """Potential maps on one scale, under the leads with the instants marked."""
    info, columns = exhibit.info, mapped_columns(exhibit)
    cycle = required(exhibit.cycle, "")
    surface, times_ms = surface_of(info), cycle_times_ms(cycle, info.rate_hz)
    n_across = min(len(columns), 4 if len(columns) > 9 else 3 if len(columns) > 4 else 2)
    n_down = -(-len(columns) // n_across)
    shape = 0.7 if surface is None else float(np.ptp(surface.y) / np.ptp(surface.x))
    maps_in = n_down * (min(0.9 * shape * PAGE_WIDTH_IN / n_across, 4.0) + 0.4) + 0.6
    figure.set_size_inches(PAGE_WIDTH_IN, 1.7 + maps_in)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[1.5, maps_in])[:, 0]
    leads = above.subplots()
    draw_butterfly(leads, info, cycle)
    leads.set_xlim(max(times_ms[columns].min() - 40, times_ms[0]), min(times_ms[columns].max() + 60, times_ms[-1]))
    grid = below.subplots(n_down, n_across, squeeze=False, sharey=surface is None).ravel()
    scale = Scale.holding(cycle.potentials_uv[cycle.good][:, columns] / 1000, "mV")
    for place, (axes, column) in enumerate(zip(grid, columns, strict=False)):
        field = Field("", cycle.potentials_uv[:, column] / 1000, "mV", cycle.good)
        leads.axvline(times_ms[column], color=PAPER.orange, linewidth=0.5)
        if surface is None:
            draw_bars(axes, info, field)
        else:
            draw_map(axes, surface, field, scale, detailed=place == 0 or len(columns) <= 4)
        axes.set_title(figure_text(times_ms[column], "ms", digits=0), loc="left", fontweight="bold", pad=2)
        axes.set_title(extrema_text(field), loc="right", fontsize=6, color=PAPER.muted, pad=2)
    for axes in grid[len(columns) :]:
        axes.set_axis_off()
    if surface is not None:
        scale.add_bar(below, list(grid), below=True)


def integrals(figure: Figure, exhibit: Exhibit) -> None:
    maps = required(exhibit.maps, "This beat was not seen whole, so it has no integral maps.")
    good = required(exhibit.cycle, "Integral maps need their beat.").good
    found = [interval for interval in INTERVALS if interval in maps.integrals_uv_ms]
    n_down = -(-len(found) // 2)
    figure.set_size_inches(PAGE_WIDTH_IN, 0.3 + 2.3 * n_down)
    for place, interval in enumerate(found, 1):
        field = fields.integral_field(maps, good, interval)
        draw_field(figure.add_subplot(n_down, 2, place), exhibit.info, field, f"{interval} integral")
