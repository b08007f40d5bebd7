"""``torsomap export``."""

import os
from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options
from torsomap.commands.refusals import refuse_unused

_SIGNAL_SUFFIXES = (".edf", ".hea", ".csv", ".mat")
_OUT_HELP = "A new file ending in .edf, .hea, .csv or .mat; or, with --format, a folder."


def export(
    recording: Annotated[Path, typer.Argument(metavar="INPUT", help="A recording, or a result folder.")],
    out: Annotated[Path, typer.Option("--out", metavar="PATH", help=_OUT_HELP)],
    file_format: Annotated[str | None, typer.Option("--format", metavar="NAME", help="edf, wfdb, csv or mat.")] = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    with_subject: Annotated[
        bool, typer.Option("--with-subject", help="Keep the subject, visit, date and notes, which are else left out.")
    ] = False,
) -> None:
    """Write a recording's raw signals as EDF, WFDB, CSV or MAT.

    Of a result folder, it writes the beats as WFDB annotations, to an --out such as 100.qrs. It never overwrites,
    and says what a format loses.
    """
    from acquisition.files.export.exporting import export_recording

    is_folder = os.path.isfile(recording / "summary.json")  # noqa: PTH113 - unlike Path.is_file, it takes any text
    if is_folder and file_format is None and out.suffix.lower() not in _SIGNAL_SUFFIXES:
        from torsomap.results.reading import load_results

        unused = {"layout": layout, "rate": rate, "unit": unit, "channels": channels, "option": option}
        refuse_unused("for the beats of a result folder, which are written whole", start=start, stop=stop, **unused)
        load_results(recording).write_annotations(out)
        print(f"Wrote {out}")
        return

    source = options.source_options(
        recording, layout=layout, rate_hz=rate, unit=unit, channels=channels, start_s=start, stop_s=stop, options=option
    )
    settings = options.gather_settings(config, overrides, source=source)
    written = export_recording(settings.source, out, file_format, identified=with_subject)
    for path in written.paths:
        print(f"Wrote {path}")
    for note in written.notes:
        print(note)
