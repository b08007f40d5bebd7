"""``torsomap dipoles``."""

from typing import Annotated

import typer

from torsomap.commands import beat_options, options

_POOR_DEVIATION = 0.4  # twice what measured bodies leave


def dipoles(
    recording: beat_options.Input,
    out: options.Out,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    medium: Annotated[
        str | None, typer.Option(metavar="NAME", help="torso (the default), sphere or unbounded.")
    ] = None,
    correct_electrodes: Annotated[
        bool, typer.Option("--correct-electrodes", help="Let the electrodes slide up to 30 mm to fit the beat.")
    ] = False,
    torso: beat_options.Torso = None,
    mesh_unit: beat_options.MeshUnit = None,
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
    """Fit three moving dipoles and a quadrupole to a QRS."""
    from torsomap.dipole_files import write_dipoles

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
    chosen = {"medium": medium, "correct_electrodes": correct_electrodes, "torso": torso, "mesh_unit": mesh_unit}
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        source=source,
        dipoles=chosen,
    )
    summary = write_dipoles(settings, out, qrs_ms=beat_options.parse_qrs(qrs), family=family)
    print(f"QRS from {summary['qrs_onset_s']:.3f} to {summary['qrs_offset_s']:.3f} s, {summary['n_windows']} windows")
    print(f"Conductor: {summary['medium']}")
    print(f"{'':14}deviation  RMS error")
    for name, deviation in summary["deviation"].items():
        print(f"{name:14}{deviation:9.3f}{summary['rms_error_uv'][name]:8.1f} uV")
    if min(value for name, value in summary["deviation"].items() if "dipole" in name) > _POOR_DEVIATION:
        print("The dipoles fit poorly, so do not trust their positions. Check the layout and the leads.")
    print(f"Results: {out}")
