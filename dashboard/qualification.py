"""The report of ``torsomap qualify``: one HTML file, with its plots inside."""

import base64
import io
from collections.abc import Callable
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from dashboard.export.style import PAGE_WIDTH_IN, paper_style
from dashboard.templating import template
from torsomap_core.arrays import Flags, Floats
from torsomap_core.qualification import Criterion, Judgement, Qualification

_SOUND, _FAILED, _USUAL = "#9aa7b6", "#d96a00", "#0b7a66"
_PLOTTED = ("gain", "noise_pp_uv", "skew_us", "distortion", "offset_uv", "drift_uv_per_s")
_DPI = 170
_LABELLED_CHANNELS = 7


def render_qualification(found: Qualification, judgement: Judgement) -> str:
    measured = [each for each in judgement.criteria if not np.isnan(each.values).all()]
    return template("qualification.html").render(
        found=found,
        judgement=judgement,
        date=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M"),
        failed=[(label, faults) for label, faults in zip(found.info.labels, judgement.faults, strict=True) if faults],
        rows=[_row(each) for each in measured],
        by_channel=_picture([_by_channel(found, each) for each in measured if each.column in _PLOTTED]),
        curves=_picture(_curves(found, judgement)),
    )


def _row(criterion: Criterion) -> list[str]:
    def number(value: float) -> str:
        return f"{float(f'{value:.3g}'):g}" if np.isfinite(value) else "beyond the test"

    low, high, values = criterion.lowest, criterion.highest, criterion.values[~np.isnan(criterion.values)]
    limits = [f"{word} {bound:g}" for word, bound in (("from", low), ("up to", high)) if bound is not None]
    spread = np.quantile(values, (0, 0.5, 1), method="nearest")
    return [_title(criterion), *map(number, spread), " ".join(limits), str(criterion.fails.sum()) * bool(limits)]


def _title(criterion: Criterion) -> str:
    return f"{criterion.title} ({criterion.unit.replace('u', 'µ')})" if criterion.unit else criterion.title


def _picture(plots: list[Callable[[Axes], None]]) -> str:
    """A PNG in base 64, or nothing."""
    if not plots:
        return ""
    with paper_style():
        n_rows = (len(plots) + 1) // 2
        figure = Figure((PAGE_WIDTH_IN, 2.1 * n_rows), layout="constrained")
        for place, plot in enumerate(plots, 1):
            plot(figure.add_subplot(n_rows, 2, place))
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=_DPI)
    return base64.b64encode(file.getvalue()).decode()


def _name_channels(axes: Axes, labels: tuple[str, ...], *, upright: bool = False) -> None:
    rows = np.unique(np.linspace(0, len(labels) - 1, _LABELLED_CHANNELS).round().astype(int))
    (axes.yaxis if upright else axes.xaxis).set_ticks(rows, [labels[row][:10] for row in rows])


def _by_channel(found: Qualification, criterion: Criterion) -> Callable[[Axes], None]:
    def plot(axes: Axes) -> None:
        values = np.abs(criterion.values) if criterion.column == "gain" else criterion.values
        axes.scatter(range(len(values)), values, 7, np.where(criterion.fails, _FAILED, _USUAL))
        for limit in (criterion.lowest, criterion.highest):
            if limit is not None and abs(limit) < 10 * np.nanmax(np.abs(values)):  # a far one would flatten the plot
                axes.axhline(limit, color=_SOUND, linestyle="--")
        axes.margins(x=0.02)
        axes.set_title(_title(criterion))
        _name_channels(axes, found.info.labels)

    return plot


def _curves(found: Qualification, judgement: Judgement) -> list[Callable[[Axes], None]]:
    def lines(x: Floats, rows: Floats, failed: Flags, title: str, x_title: str, scale: str) -> Callable[[Axes], None]:
        def plot(axes: Axes) -> None:
            known = np.isfinite(rows).all(axis=1) & ((rows > 0).all(axis=1) | (scale != "log"))
            for chosen, colour in ((~failed, _SOUND), (failed, _FAILED)):
                if (chosen & known).any():
                    axes.plot(x, rows[chosen & known].T, color=colour, linewidth=0.5)
            if known.any():
                axes.plot(x, np.median(rows[known], axis=0), color=_USUAL)
                axes.set_yscale(scale)
            axes.set(title=title, xlabel=x_title, xscale="log" if x_title == "Hz" else "linear")
            for axis in (axes.xaxis, axes.yaxis):
                if axis.get_scale() == "log":
                    axis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
                    axis.set_major_formatter("{x:g}")

        return plot

    def crosstalk(axes: Axes) -> None:
        assert found.inputs is not None
        image = axes.imshow(found.inputs.crosstalk_db, cmap="inferno_r", vmin=-90, vmax=-20, interpolation="nearest")
        axes.set(title="Crosstalk (dB)", xlabel="from the input of", ylabel="seen on")
        axes.figure.colorbar(image, ax=axes)
        _name_channels(axes, found.info.labels)
        _name_channels(axes, found.info.labels, upright=True)
        axes.tick_params(labelsize=6)

    plots: list[Callable[[Axes], None]] = []
    if (noise := found.noise) is not None:
        above = noise.frequencies_hz >= 1
        failed = judgement.fails("noise_pp_uv")
        plots.append(
            lines(
                noise.frequencies_hz[above][:-1], noise.density[:, above][:, :-1], failed, "Noise (µV/√Hz)", "Hz", "log"
            )
        )
    if (response := found.response) is not None:
        failed = judgement.fails("bandwidth_hz", "notch_db", "peaking_db")
        title = f"Response to the {response.signal} (dB)"
        plots.append(lines(response.frequencies_hz, response.gain_db.clip(-40), failed, title, "Hz", "linear"))
    if (step := found.step) is not None:
        near = np.abs(step.times_ms - 20) <= 30
        plots.append(
            lines(
                step.times_ms[near], step.shapes[:, near], judgement.fails("overshoot"), "Rising edge", "ms", "linear"
            )
        )
    return plots + [crosstalk] * (found.inputs is not None)
