"""``torsomap probe``."""

from contextlib import closing
from typing import Annotated

import typer

from torsomap.commands import options, source_argument


def probe(
    address: source_argument.Source = None,
    source: options.Source = None,
    seconds: Annotated[float, typer.Option("--seconds", metavar="N", min=1, max=120, help="How long to listen.")] = 5,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    baud: options.Baud = None,
    option: options.SourceOptions = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """List the serial ports, or measure a source.

    It reports the source's rate, loss, burstiness and lead states.
    """
    from acquisition.sources.probe import list_ports, probe_source
    from acquisition.sources.registry import device_kinds, open_source

    named = source_argument.one_source(address, source)
    given = options.source_options(
        named, layout=layout, rate_hz=rate, unit=unit, channels=channels, baud=baud, options=option
    )
    settings = options.gather_settings(config, overrides, source=given)
    if settings.source.address:
        with closing(open_source(settings.source)) as opened:
            print(*probe_source(opened, seconds, settings.conditioning), sep="\n")
        return
    ports = list_ports()
    print("Serial ports:" if ports else "No serial ports were found.", *ports, sep="\n  ")
    print(f"Kinds of device: {', '.join(device_kinds())}.")
    print("To measure one: torsomap probe PORT, or torsomap probe KIND:WHERE.")
