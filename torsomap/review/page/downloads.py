"""The files that the review page hands to its browser. Each function gives what makes one, away from the page."""

from collections.abc import Callable
from typing import TypeAlias

from dashboard.export.exhibit import KINDS_OF_THE_RUN
from torsomap.review.comparison import Pair
from torsomap.review.page.desk import Desk
from torsomap_core.errors import InputError

Maker: TypeAlias = Callable[[], tuple[str, bytes]]


def figure(desk: Desk, kind: str, suffix: str) -> Maker:
    run, family = desk.run, desk.averaged_family
    of_the_run = kind in KINDS_OF_THE_RUN
    beat = None if of_the_run or (family is not None and kind != "late") else desk.result.index
    subject = "" if of_the_run else f"-average-{family}" if beat is None else f"-{beat}"

    def make() -> tuple[str, bytes]:
        from dashboard.export.figures import render
        from torsomap.figure_files import stored_exhibit

        return f"{kind}{subject}{suffix}", render(kind, stored_exhibit(run, kind, beat, family=family or 0), suffix)

    return make


def report(desk: Desk) -> Maker:
    path = desk.run.bounds.require(desk.run.folder / "report.html")
    if not path.is_file():
        raise InputError("This run was analysed without a report. Analysing it again makes one.")
    return lambda: (path.name, path.read_bytes())


def comparison(pair: Pair) -> Maker:
    from torsomap.review.page.pair_report import pair_report

    return lambda: ("comparison.html", pair_report(pair))
