"""``torsomap analyze``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options


def analyze(
    recording: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording; a WFDB record by .hea or stem.")],
    out: options.Out,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    no_report: options.NoReport = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
    subject: options.Subject = None,
    visit: options.Visit = None,
    notes: options.Notes = None,
    date: options.Date = None,
    anonymous: options.Anonymous = False,
    corrections: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Apply the corrections.toml of a review.", show_default=False)
    ] = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Analyse a recording at full speed."""
    from torsomap.console import doubts_once, print_summary, progress_bar
    from torsomap.offline import analyze_recording
    from torsomap.tuning import tune_process
    from torsomap_core.corrections import read_corrections

    tune_process()
    source = options.source_options(
        recording,
        layout=layout,
        axes=axes,
        rate_hz=rate,
        unit=unit,
        channels=channels,
        options=option,
        start_s=start,
        stop_s=stop,
    )
    whose = {"id": subject, "visit": visit, "notes": notes, "date": date, "anonymous": anonymous}
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        subject=whose,
        source=source,
    )
    corrected = () if corrections is None else read_corrections(corrections)
    with doubts_once() as summary, progress_bar("Analysing") as progress:
        summary |= analyze_recording(settings, out, report=not no_report, progress=progress, corrections=corrected)
    print_summary(summary, out)
