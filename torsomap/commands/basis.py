"""``torsomap basis``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from torsomap.commands import options
from torsomap.commands.refusals import refuse_unused


def basis(
    out: Annotated[Path, typer.Option(metavar="NPZ_OR_DIR", help="The file to write, or a folder for basis.npz.")],
    recordings: Annotated[
        list[Path] | None, typer.Argument(metavar="INPUT", help="Recordings or single beats, one a subject.")
    ] = None,
    layout: Annotated[
        list[str] | None, typer.Option(metavar="NAME_OR_CSV", help="Electrode positions: once, or once for each input.")
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="What results will call this basis.")] = None,
    simulated: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Pool this many simulated subjects in place of inputs.")
    ] = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Pool recordings into eigenmaps and a norm for departure maps."""
    from torsomap.console import progress_bar
    from torsomap.pooling import pool_recordings, pool_simulated
    from torsomap.results.folder import set_aside
    from torsomap_core.errors import InputError

    inputs = recordings or []
    if bool(inputs) == bool(simulated):
        raise InputError("Name the recordings to pool, or give --simulated N, but not both.")
    if simulated:
        refuse_unused("with --simulated", layout=layout, rate=rate, unit=unit, channels=channels, option=option)
        refuse_unused(
            "with --simulated", axes=axes, rewire=rewire, repair_wiring=repair_wiring, calibration=calibration
        )
    layouts: list[str | None] = [*layout] if layout else [None]
    if len(layouts) not in (1, len(inputs)):
        raise InputError(f"There are {len(inputs)} inputs but {len(layouts)} layouts. Give one for all, or one each.")
    path = out if out.suffix.lower() == ".npz" else out / "basis.npz"
    shared: dict[str, Any] = {"rate_hz": rate, "unit": unit, "channels": channels, "options": option, "axes": axes}
    conditioning = options.conditioning_options(rewire, repair_wiring, calibration)
    each = [
        options.gather_settings(
            config,
            overrides,
            conditioning=conditioning,
            source=options.source_options(recording, layout=layouts[at % len(layouts)], **shared),
        )
        for at, recording in enumerate(inputs)
    ]
    title = name or path.stem
    with progress_bar("Pooling") as progress:
        built = pool_simulated(simulated, title, progress) if simulated else pool_recordings(each, title, progress)
    set_aside(path.parent, [path.name])
    built.save(path)
    print(f"{built.description}: the first three eigenmaps hold {built.shares[:3].sum():.1%} of the energy")
    print(f"Departure maps: {', '.join(built.norms) or 'none, as they need five recordings'}")
    print(f"Basis: {path}")
