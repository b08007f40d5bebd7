"""A comparison as one self-contained, printable page."""

from dashboard.figures.panel import Panel
from dashboard.figures.theme import PAPER
from dashboard.paper.page import embedded
from dashboard.templating import template
from torsomap.review.comparison import Pair
from torsomap.review.page.pair_panels import COMPARED_MAPS, PairPanels, stretch_name, table_rows
from torsomap.version import VERSION


def pair_report(pair: Pair) -> bytes:
    maker = PairPanels(pair, PAPER)
    panels: dict[str, Panel] = maker.overlays()
    for choice in COMPARED_MAPS:
        panels |= {f"{choice}_{side}": panel for side, panel in maker.maps(choice).items()}
    page = template("comparison.html").render(
        sides={"A": pair.a, "B": pair.b},
        name_of=stretch_name,
        rows=table_rows(pair),
        cautions=pair.cautions,
        maps=COMPARED_MAPS,
        version=VERSION,
        **embedded(panels),
    )
    return page.encode("utf-8", errors="replace")
