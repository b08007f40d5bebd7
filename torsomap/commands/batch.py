"""``torsomap batch``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options


def batch(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Recordings, or folders to search.")],
    out: options.Out,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="Local workers; one a core by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")] = None,
    report: Annotated[bool, typer.Option(help="Write a report.html for each recording.")] = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Analyse many recordings into one table.

    Run it again to resume: recordings that are done, and unchanged, are not analysed twice.
    The exit code is 1 if any recording failed; the table says why.
    """
    from torsomap.cohort.batch import TABLE_NAME, analyze_cohort
    from torsomap.console import progress_bar
    from torsomap_core.layouts.catalogue import load_layout

    source = options.source_options(
        None,
        layout=layout,
        axes=axes,
        rate_hz=rate,
        unit=unit,
        channels=channels,
        options=option,
        start_s=start,
        stop_s=stop,
    )
    settings = options.gather_settings(
        config, overrides, conditioning=options.conditioning_options(rewire, repair_wiring, calibration), source=source
    )
    if settings.source.layout is not None:  # a mistyped one would fail every row of a finished table
        load_layout(settings.source.layout)
    with progress_bar("Analysing") as progress:

        def show(recording: Path, outcome: str, n_done: int, n_all: int) -> None:
            named = "" if str(recording) in outcome else f"{recording}: "
            print(f"[{n_done}/{n_all}] {named}{outcome}", flush=True)
            progress(n_done / n_all)

        rows = analyze_cohort(inputs, out, settings, jobs=jobs, scheduler=scheduler, report=report, progress=show)
    n_failed = sum(row["status"] == "failed" for row in rows)
    print(f"{len(rows) - n_failed} analysed, {n_failed} failed. Table: {out / TABLE_NAME}")
    if n_failed:
        raise typer.Exit(1)
