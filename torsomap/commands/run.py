"""``torsomap run``."""

from torsomap.commands import options, source_argument


def run(
    address: source_argument.Source = None,
    source: options.Source = None,
    layout: options.Layout = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    baud: options.Baud = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    speed: options.Speed = None,
    loop: options.Loop = False,
    seconds: options.Seconds = None,
    out: options.LiveOut = None,
    no_report: options.NoReport = False,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    config: options.Config = None,
    overrides: options.Overrides = None,
    subject: options.Subject = None,
    visit: options.Visit = None,
    notes: options.Notes = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Run the whole chain on an amplifier or a replayed file."""
    from torsomap.console import run_and_show

    source_group = options.source_options(
        source_argument.one_source(address, source),
        layout=layout,
        axes=axes,
        rate_hz=rate,
        unit=unit,
        channels=channels,
        baud=baud,
        options=option,
        start_s=start,
        stop_s=stop,
        speed=speed,
        loop=loop,
    )
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        source=source_group,
        dashboard={"port": port},
        subject={"id": subject, "visit": visit, "notes": notes},
    )
    run_and_show(settings, out=out, browser=not no_browser, seconds=seconds, headless=headless, report=not no_report)
