"""``torsomap process``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options


def process(
    acquisition: options.Acquisition = None,
    processing: options.Processing = None,
    keys: options.Keys = None,
    allow_open_bind: options.AllowOpenBind = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write one run's results here, and stop when that run ends.")
    ] = None,
    no_report: options.NoReport = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Run the processing node alone: SVD, late potentials, maps.

    It may start before or after the acquisition node.
    """
    from processing.node import ProcessingNode
    from torsomap.console import print_summary
    from torsomap.live.follower import process_one_run
    from torsomap.signals import outlive_terminal, stop_on_signals
    from torsomap.tuning import tune_process

    bus = {"acquisition": acquisition, "processing": processing, "keys": keys, "allow_open_bind": allow_open_bind}
    settings = options.gather_settings(config, overrides, bus=bus)
    tune_process()
    outlive_terminal()
    with stop_on_signals() as stop:
        node = ProcessingNode(settings, out=out)
        print(f"Results: {settings.bus.processing}, from the frames at {settings.bus.acquisition}", flush=True)
        if out is None:
            node.run(stop)
        else:
            print_summary(process_one_run(node, settings, out, stop, report=not no_report), out)
