"""Options that several commands share, and the settings that they add up to."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from torsomap_core.settings.settings import Settings


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter(f"it must be a number above 0, not {value:g}")
    return value


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Config = Annotated[Path | None, _option("--config", "TOML", "A settings file. Options given here override it.")]
Overrides = Annotated[list[str] | None, _option("--set", "GROUP.NAME=VALUE", "Any setting; may be repeated.")]

Source = Annotated[str | None, _option("--source", "SOURCE", "A recording, a serial port, or a device as KIND:WHERE.")]
Layout = Annotated[str | None, _option("--layout", "NAME_OR_CSV", "Electrode positions, matched to channels by label.")]
Axes = Annotated[
    str | None, _option("--axes", "AXES", "The axes of --layout and meshes: LPS, RAS, y-up, or 3 letters.")
]
Rewire = Annotated[
    list[str] | None, _option("--rewire", "STEP", "'swap A B', 'invert A' or 'scale A 2'; may be repeated.")
]
RepairWiring = Annotated[
    bool, typer.Option("--repair-wiring", help="Accept each repair that the wiring check suggests.")
]
Rate = Annotated[float | None, _option("--rate", "HZ", "Sampling rate. It overrides what a file states.")]
Unit = Annotated[str | None, _option("--unit", "UNIT", "uV, mV, V, or a count's size (0.5uV). It overrides a file's.")]
Channels = Annotated[str | None, _option("--channels", "A,B,E*", "Labels or patterns of the ECG channels.")]
Start = Annotated[float | None, _option("--start", "SECONDS", "Where in the file to start.")]
Stop = Annotated[float | None, _option("--stop", "SECONDS", "Where in the file to stop.")]
Speed = Annotated[float | None, _option("--speed", "FACTOR", "Replay speed; 1 is real time.")]
Loop = Annotated[bool, typer.Option("--loop", help="Replay the file again and again.")]
Baud = Annotated[int | None, _option("--baud", "BAUD", "Baud rate of a serial line.")]
SourceOptions = Annotated[list[str] | None, _option("--option", "NAME=VALUE", "An option of this device or format.")]
Calibration = Annotated[Path | None, _option("--calibration", "JSON", "Apply the calibration from torsomap qualify.")]

Out = Annotated[Path, _option("--out", "DIR", "The folder for the results.")]
LiveOut = Annotated[Path | None, _option("--out", "DIR", "Record, and keep the results, in this folder.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Seconds = Annotated[
    float | None, typer.Option("--seconds", metavar="N", callback=positive, help="Stop after this much signal.")
]

Subject = Annotated[str | None, _option("--subject", "ID", "The subject's code, for the page and the results.")]
Visit = Annotated[str | None, _option("--visit", "NAME", "The visit's name or number.")]
Date = Annotated[str | None, _option("--date", "YYYY-MM-DD", "When it was recorded, where the file does not say.")]
Notes = Annotated[str | None, _option("--notes", "TEXT", "Free text on the visit.")]
Anonymous = Annotated[
    bool, typer.Option("--anonymous", help="Leave subject, visit, date and notes out of the results.")
]

Headless = Annotated[bool, typer.Option("--headless", help="Leave the dashboard out.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open the dashboard in a browser.")]
Port = Annotated[int | None, _option("--port", "PORT", "The dashboard's port: 5006 by default, 0 for any free one.")]
Address = Annotated[str | None, _option("--address", "IP", "Where to listen. Beyond loopback it needs a token.")]
Token = Annotated[
    str | None, typer.Option("--token", envvar="TORSOMAP_TOKEN", metavar="TEXT", help="What a browser must present.")
]

Acquisition = Annotated[str | None, _option("--acquisition", "ADDRESS", "The acquisition node, as tcp://HOST:PORT.")]
Processing = Annotated[str | None, _option("--processing", "ADDRESS", "The processing node, as tcp://HOST:PORT.")]
Keys = Annotated[Path | None, _option("--keys", "DIR", "This host's key folder; encrypts the bus.")]
AllowOpenBind = Annotated[bool, typer.Option("--allow-open-bind", help="Listen beyond loopback without keys.")]


def gather_settings(
    config: Path | None = None, overrides: list[str] | None = None, **groups: dict[str, Any]
) -> "Settings":
    """The file's settings, then ``--set``, then the options of each group. None and False mean not given.

    A command that gives the ``conditioning`` group analyses its source, so it is told of a calibration left unused.
    """
    from torsomap_core.calibration import warn_of_unused_calibration
    from torsomap_core.settings.loading import load_settings, parse_assignments

    given = {
        group: {name: value for name, value in options.items() if value is not None and value is not False}
        for group, options in groups.items()
    }
    settings = load_settings(config, parse_assignments(overrides or [], "--set"), given)
    if "conditioning" in groups:
        warn_of_unused_calibration(Path(settings.source.address), settings.conditioning.calibration)
    return settings


def conditioning_options(rewire: list[str] | None, repair_wiring: bool, calibration: Path | None) -> dict[str, Any]:
    """The ``conditioning`` group for ``gather_settings``."""
    return {"rewire": rewire or None, "wiring": "repair" if repair_wiring else None, "calibration": calibration}


def source_options(
    address: str | Path | None, *, channels: str | None = None, options: list[str] | None = None, **others: Any
) -> dict[str, Any]:
    """The ``source`` group for ``gather_settings``, from the options as they are typed."""
    from torsomap_core.settings.loading import parse_assignments

    return {
        "address": None if address is None else str(address),
        "channels": None if channels is None else [label.strip() for label in channels.split(",") if label.strip()],
        "options": parse_assignments(options, "--option") if options else None,
        **others,
    }
