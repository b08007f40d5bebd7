"""``torsomap acquire``."""

from torsomap.commands import options, source_argument


def acquire(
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
    acquisition: options.Acquisition = None,
    keys: options.Keys = None,
    allow_open_bind: options.AllowOpenBind = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
    axes: options.Axes = None,
    rewire: options.Rewire = None,
    repair_wiring: options.RepairWiring = False,
    calibration: options.Calibration = None,
) -> None:
    """Run the acquisition node alone: read, record, find beats.

    With --out it writes the recording there; the processing node writes the results.
    """
    from acquisition.node import AcquisitionNode
    from torsomap.signals import outlive_terminal, stop_on_signals
    from torsomap.tuning import tune_process
    from torsomap_core.errors import TorsomapError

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
    bus = {"acquisition": acquisition, "keys": keys, "allow_open_bind": allow_open_bind}
    settings = options.gather_settings(
        config,
        overrides,
        conditioning=options.conditioning_options(rewire, repair_wiring, calibration),
        source=source_group,
        bus=bus,
    )
    settings.source.require_address()
    tune_process()
    outlive_terminal()
    with stop_on_signals() as stopping:
        node = AcquisitionNode(settings, out=out, seconds=seconds)
        print(f"Frames: {settings.bus.acquisition}", flush=True)
        status = node.run(stopping)
    print(f"{status.n_beats} beats; {status.lost_samples} samples lost{' (an estimate)' * status.loss_estimated}")
    if status.recorder.alarm:
        print(f"Recording alarm: {status.recorder.alarm}")
    elif status.recorder.path:
        print(f"Recording: {status.recorder.path}")
    if failures := dict.fromkeys(filter(None, (*status.failures, status.recorder.alarm))):
        raise TorsomapError(" ".join(failures))
