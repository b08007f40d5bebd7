"""``torsomap qualify``."""

import sys
from typing import Annotated

import typer

from torsomap.commands import options, source_argument

CHANNEL_FAILED = 3
_LISTED_CHANNELS = 20


def qualify(
    out: options.Out,
    address: source_argument.Source = None,
    source: options.Source = None,
    sine_hz: Annotated[
        float | None, typer.Option(metavar="F", callback=options.positive, help="Frequency of the sine on all inputs.")
    ] = None,
    sine_uv: Annotated[
        float | None,
        typer.Option(metavar="PEAK", callback=options.positive, help="Its peak amplitude, for true gains."),
    ] = None,
    no_guide: Annotated[bool, typer.Option("--no-guide", help="Only listen to a live source; ask nothing.")] = False,
    seconds: options.Seconds = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    baud: options.Baud = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    no_report: options.NoReport = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Measure an amplifier with a signal generator, and calibrate it.

    It finds by itself which test signals a recording or a live source holds. Exits with 3 if a channel fails.
    """
    from torsomap.qualify.running import run_qualification
    from torsomap_core.calibration import FILE_NAME

    given = {"layout": layout, "rate_hz": rate, "unit": unit, "baud": baud, "start_s": start, "stop_s": stop}
    named = source_argument.one_source(address, source)
    settings = options.gather_settings(
        config, overrides, source=options.source_options(named, channels=channels, options=option, **given)
    )
    guided = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty() and not (no_guide or seconds)
    found, judgement = run_qualification(
        settings, out, sine_hz=sine_hz, sine_uv=sine_uv, seconds=seconds, guided=guided, report=not no_report
    )
    print(f"Found: {'; '.join(found.signal_words)}.", *judgement.findings, sep="\n")
    for warning in judgement.warnings:
        print(f"Warning: {warning}")
    failed = [(label, faults) for label, faults in zip(found.info.labels, judgement.faults, strict=True) if faults]
    for label, faults in failed[:_LISTED_CHANNELS]:
        print(f"FAIL {label}: {'; '.join(faults)}")
    n_channels = found.info.n_leads
    print(f"FAILED {len(failed)} of {n_channels} channels" if failed else f"PASSED {n_channels} channels")
    print(f"Results: {out}")
    if (out / FILE_NAME).exists():
        print(f"To correct gain, polarity, order and skew: --calibration {out / FILE_NAME}")
    if failed:
        raise typer.Exit(CHANNEL_FAILED)
