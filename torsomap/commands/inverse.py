"""``torsomap inverse``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from torsomap.commands import beat_options, options

_METHODS = (
    "tikhonov1 (the default), tikhonov0, tikhonov2, tsvd, multipole-ls, multipole-truncated, multipole-cls or "
    "multipole-tikhonov."
)
_POOR_MISFIT = 0.25  # well over the 0.1 that heart.model_error allows for by default


def inverse(
    recording: beat_options.Input,
    out: options.Out,
    layout: options.Layout = None,
    torso: beat_options.Torso = None,
    heart: Annotated[str | None, typer.Option(metavar="MESH", help="The subject's heart; else a generic one.")] = None,
    mesh_unit: beat_options.MeshUnit = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_METHODS)] = None,
    parameter: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The lambda, rank or degree; else chosen from the data.")
    ] = None,
    transfer: Annotated[str | None, typer.Option(metavar="FILE", help="Your own transfer matrix, CSV or NPY.")] = None,
    as_is: Annotated[bool, typer.Option("--as-is", help="Leave a long recording's mains and baseline in.")] = False,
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
    """Estimate heart-surface potentials and an activation map."""
    from torsomap.console import progress_bar
    from torsomap.inverse.folder import write_inverse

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
    files = {"torso": torso, "heart": heart, "mesh_unit": mesh_unit, "transfer": transfer}
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        source=source,
        heart={**files, "method": method, "parameter": parameter},
    )
    with progress_bar("Solving") as progress:
        summary = write_inverse(
            settings, out, qrs_ms=beat_options.parse_qrs(qrs), family=family, as_is=as_is, progress=progress
        )
    _print_summary(summary, out)


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    empty = f", {summary['n_empty_samples']} of them left empty" if summary["n_empty_samples"] else ""
    treatment = "mains and baseline removed" if summary["conditioned"] else "taken as they are"
    print(f"{summary['n_samples']} samples ({treatment}{empty}) on {summary['n_nodes']} heart nodes")
    print(f"Geometry: {summary['geometry']}")
    origin = "chosen from the data" if summary["parameter_chosen"] else "as given"
    print(f"Method: {summary['method']}, {summary['parameter_name']} {summary['parameter']:.3g} ({origin})")
    if left_out := summary["leads_left_out"]:
        names = (label if share == 1 else f"{label} ({share:.0%} of the time)" for label, share in left_out.items())
        print(f"Leads left out as bad, stray or off the torso: {', '.join(names)}")
    if (activation := summary["activation"]) is None:
        print(f"Activation and observability: unavailable ({summary['unavailable']['activation']})")
    else:
        seen, site = summary["observability"], ", ".join(f"{mm:.0f}" for mm in activation["earliest_site_mm"])
        print(f"QRS from {activation['qrs_onset_s']:.3f} to {activation['qrs_offset_s']:.3f} s")
        print(
            f"Earliest site: {activation['earliest_node']} at ({site}) mm, {activation['earliest_ms']:.0f} ms into it"
        )
        print(f"Observable patterns: {seen['n_observable']} of {seen['n_patterns']} at {seen['noise_uv']:.1f} uV noise")
        doubt = "; a poor fit, so check the layout, the meshes and the parameter" * (
            activation["misfit"] > _POOR_MISFIT
        )
        print(f"Not reproduced on the skin: {activation['misfit']:.0%}{doubt}")
    print(f"Results: {out}")
