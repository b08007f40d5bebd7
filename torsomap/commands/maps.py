"""``torsomap maps``."""

from typing import Annotated

import typer

from torsomap.commands import beat_options, options


def maps(
    recording: beat_options.Input,
    out: options.Out,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    reference: Annotated[str | None, typer.Option(metavar="NPZ", help="An earlier run's reference.npz.")] = None,
    basis: Annotated[str | None, typer.Option(metavar="NPZ", help="Eigenmaps from `torsomap basis`.")] = None,
    qrs: beat_options.Qrs = None,
    family: beat_options.Family = 0,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Write integral maps, derived leads and comparisons.

    With --reference, every beat is compared with that one.
    """
    from torsomap.map_files import write_maps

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
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        source=source,
        maps={"reference": reference, "basis": basis},
    )
    summary = write_maps(settings, out, qrs_ms=beat_options.parse_qrs(qrs), family=family)
    figures = summary["typical_beat"]
    print(f"Beats: {summary['n_beats']}; in the typical beat: {summary['n_averaged']}")
    for interval in ("QRS", "QRST"):
        if (content := figures.get(f"{interval}_non_dipolar_content")) is not None:
            shifted = figures[f"{interval}_shifted_non_dipolar_content"]
            print(f"{interval} non-dipolar content: {content:.3f}, shifted {shifted:.3f}; basis: {summary['basis']}")
    if "qrs_correlation" in figures:
        print(f"Against {summary['reference']}: QRS correlation {figures['qrs_correlation']:.3f}")
    for name, cause in summary["unavailable"].items():
        print(f"No {name}: {cause}")
    print(f"Results: {out}")
