"""Each kind of figure by its name, as a Matplotlib figure or as the bytes of a file."""

import io
from collections.abc import Callable

from matplotlib.figure import Figure

from dashboard.export.exhibit import KINDS, MEDIA_TYPES, Exhibit
from dashboard.export.heart import heart
from dashboard.export.late import draw_filtered_qrs, recurring
from dashboard.export.maps import draw_field, integrals, map_sequence
from dashboard.export.movie import movie
from dashboard.export.signals import draw_butterfly, draw_late, draw_saecg, twelve_lead
from dashboard.export.style import PAGE_WIDTH_IN, PNG_DPI, paper_style
from dashboard.export.trend import trend
from dashboard.figures import fields
from dashboard.figures.panel import required, sentence
from torsomap_core.errors import InputError


def _beat(figure: Figure, exhibit: Exhibit) -> None:
    cycle, result = required(exhibit.cycle, "This beat was not seen whole. Choose another."), exhibit.result
    if result is None or result.late.waveform_uv is None or result.late.map_uv is None:
        figure.set_size_inches(PAGE_WIDTH_IN, 3.2)
        draw_butterfly(figure.subplots(), exhibit.info, cycle)
        if result is not None:
            figure.supxlabel(sentence(f"No late-potential estimate: {result.late.reason}"), fontsize=7, wrap=True)
        return
    figure.set_size_inches(PAGE_WIDTH_IN, 5.2)
    above, below = figure.subfigures(2, 1, squeeze=False)[:, 0]
    draw_butterfly(above.subplots(), exhibit.info, cycle)
    curve, late_map = below.subplots(1, 2)
    draw_late(curve, exhibit.info, result)
    draw_field(late_map, exhibit.info, fields.late_field(result), "Its map")


def _late(figure: Figure, exhibit: Exhibit) -> None:
    result = required(exhibit.result, "A late-potential figure shows a single beat. Choose one by its number.")
    figure.set_size_inches(PAGE_WIDTH_IN, 2.7 if result.figures is None else 5.2)
    parts = figure.subfigures(1 if result.figures is None else 2, 1, squeeze=False)[:, 0]
    if result.figures is not None:
        draw_filtered_qrs(parts[0].subplots(), exhibit.info, result, exhibit.saecg)
    curve, late_map = parts[-1].subplots(1, 2)
    draw_late(curve, exhibit.info, result)
    draw_field(late_map, exhibit.info, fields.late_field(result), "Its map")


def _saecg(figure: Figure, exhibit: Exhibit) -> None:
    saecg = required(exhibit.saecg, "This run has no signal-averaged ECG.")
    figure.set_size_inches(PAGE_WIDTH_IN * 2 / 3, 3.2)
    draw_saecg(figure.subplots(), exhibit.info, saecg)
    figure.suptitle(f"Signal-averaged ECG of {saecg.n_beats} beats" + " (simulated)" * exhibit.info.simulated)
    figure.supxlabel(sentence(saecg.reason), fontsize=7, wrap=True)


_DRAWINGS: dict[str, Callable[[Figure, Exhibit], None]] = {
    "beat": _beat,
    "map": map_sequence,
    "integrals": integrals,
    "twelve-lead": twelve_lead,
    "late": _late,
    "recurring": recurring,
    "saecg": _saecg,
    "heart": heart,
    "trend": trend,
}


def draw(kind: str, exhibit: Exhibit, figure: Figure | None = None) -> Figure:
    """Draw one of ``KINDS`` on a new figure, or on an empty one such as ``pyplot.figure()``.

    Raises ``UnavailableError`` where the exhibit lacks what the figure shows.
    """
    if kind not in KINDS:
        raise InputError(f"There is no figure called {kind!r}. The kinds are {', '.join(KINDS)}.")
    with paper_style():
        figure = figure or Figure()
        figure.set_layout_engine("constrained")
        figure.suptitle(exhibit.title)
        _DRAWINGS[kind](figure, exhibit)
        figure.suptitle(exhibit.with_doubts(figure.get_suptitle()))
    return figure


def render(kind: str, exhibit: Exhibit, suffix: str) -> bytes:
    """The contents of a file with this ending, one of ``MEDIA_TYPES``."""
    if (suffix := suffix.lower()) not in MEDIA_TYPES:
        raise InputError(f"A figure's file ends in {', '.join(MEDIA_TYPES)}, not in {suffix!r}.")
    if suffix == ".gif":
        if kind != "map":
            raise InputError(f"Only the figure called map can be a movie. Save {kind} as .svg, .pdf or .png.")
        return movie(exhibit)
    file = io.BytesIO()
    with paper_style():
        draw(kind, exhibit).savefig(file, format=suffix[1:], dpi=PNG_DPI)
    return file.getvalue()
