"""``torsomap compare``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import review_options


def compare(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The result folder of A.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="The report to write.", show_default=False)],
    other: Annotated[Path | None, typer.Argument(metavar="[OTHER]", help="That of B, if it is another visit.")] = None,
    a: Annotated[str, typer.Option("--a", metavar="START-STOP", help="A's stretch, as in 0:30-2:00; else all.")] = "",
    b: Annotated[str, typer.Option("--b", metavar="START-STOP", help="B's stretch.")] = "",
    allow: review_options.Allow = None,
) -> None:
    """Report two visits, or two stretches, side by side."""
    from torsomap.review.comparison import Pair
    from torsomap.review.page.pair_panels import saecg_verdicts, stretch_name, table_rows
    from torsomap.review.page.pair_report import pair_report
    from torsomap.review.stored import StoredRun
    from torsomap.review.stretch import Stretch
    from torsomap.review.times import read_stretch_s
    from torsomap_core.errors import InputError

    if other is None and a == b:
        raise InputError("There is nothing to compare with. Name a second folder, or two stretches with --a and --b.")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML file, so --out must end in .html; {out} does not.")
    with (
        StoredRun(folder, allow=allow or ()) as first,
        first if other is None else StoredRun(other, allow=allow or ()) as second,
    ):
        spans_s = read_stretch_s(a, first.span_s), read_stretch_s(b, second.span_s)
        pair = Pair(Stretch.of(first, spans_s[0]), Stretch.of(second, spans_s[1]))
        contents = pair_report(pair)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(contents)
    print(f"A: {stretch_name(pair.a)}\nB: {stretch_name(pair.b)}")
    for title, *cells in [["", "A", "B", "B - A"], *table_rows(pair)]:
        print(f"{title:42}", *(f"{cell:>8}" for cell in cells))
    print(f"Late potentials in the averaged ECG: {saecg_verdicts(pair)}")
    print(*pair.cautions, f"Report: {out}", sep="\n")
