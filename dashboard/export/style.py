"""The look that all exported figures share."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib

from dashboard.figures.theme import PAPER

PAGE_WIDTH_IN = 7.1  # two columns of a journal, 180 mm
PNG_DPI = 300

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "figure.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.xmargin": 0,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "text.color": PAPER.ink,
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "savefig.facecolor": "white",
    "text.parse_math": False,  # a lead's label stays text
    "text.usetex": False,
    "svg.fonttype": "none",  # words stay editable, as journals ask
    "pdf.fonttype": 42,
}


def paper_style() -> AbstractContextManager[None]:
    """In force while a figure is drawn, and again while it is saved."""
    return matplotlib.rc_context(_STYLE)
