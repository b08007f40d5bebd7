"""``torsomap review``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options, review_options


def review(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A result folder, or a recording to analyse first.")],
    compare: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Another visit's results, to see side by side.")
    ] = None,
    recording: review_options.Recording = None,
    allow: review_options.Allow = None,
    port: options.Port = None,
    address: options.Address = None,
    token: options.Token = None,
    no_browser: options.NoBrowser = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For a recording's results; NAME-results by default.")
    ] = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Open a finished run: find any beat, correct it, export it."""
    from contextlib import ExitStack, closing

    from acquisition.files.opening import find_recording
    from torsomap.console import doubts_once, open_browser, print_summary, progress_bar
    from torsomap.review.first_analysis import named_folders, results_of
    from torsomap.review.reviewing import Review
    from torsomap.review.serving import review_server, serve_review
    from torsomap.review.stored import StoredRun
    from torsomap.signals import stop_on_signals
    from torsomap_core.errors import InputError

    source = options.source_options(
        folder, layout=layout, axes=axes, rate_hz=rate, unit=unit, channels=channels, options=option
    )
    page = {"port": port, "address": address, "token": token}
    conditioning = options.conditioning_options(rewire, repair_wiring, calibration)
    settings = options.gather_settings(config, overrides, conditioning=conditioning, source=source, dashboard=page)
    allowed = list(allow or ())
    if not folder.is_dir() or find_recording(folder) == folder:  # some recordings are folders
        with doubts_once() as summary, progress_bar("Analysing") as progress:
            folder, new_summary = results_of(settings, out, progress)
            summary |= new_summary or {}
        if summary:
            print_summary(summary, folder)
        else:
            print(f"Opening the earlier results in {folder}.")
        allowed += named_folders(settings)
    elif out or any(
        settings.model_dump(exclude_unset=True, exclude={"dashboard": True, "source": {"address"}}).values()
    ):
        raise InputError(
            f"{folder} is a result folder, with the settings of its run. To use others, name the recording."
        )
    with ExitStack() as stack:
        other = None if compare is None else stack.enter_context(StoredRun(compare, allow=allowed))
        opened = stack.enter_context(closing(Review(lambda: StoredRun(folder, recording, allowed), other)))
        stop = stack.enter_context(stop_on_signals())
        server = review_server(settings.dashboard)
        for notice in opened.run.notices:
            print(notice)
        print(f"Review: {server.url}\nPress Ctrl-C to stop.", flush=True)
        if not no_browser:
            open_browser(server.url)
        serve_review(server, opened, stop)
