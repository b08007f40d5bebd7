"""``torsomap demo``."""

from typing import Annotated

import typer

from torsomap.commands import options


def demo(
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    seconds: options.Seconds = None,
    leads: Annotated[int, typer.Option(min=1, max=512, metavar="N", help="Number of leads.")] = 102,
    rate: Annotated[float, typer.Option(min=250, max=16_384, metavar="HZ", help="Sampling rate.")] = 1000,
    block_ms: Annotated[
        float | None, typer.Option(min=1, max=100, metavar="MS", help="How much the device sends at a time; else 20.")
    ] = None,
    out: options.LiveOut = None,
    no_report: options.NoReport = False,
    config: options.Config = None,
    overrides: options.Overrides = None,
    subject: options.Subject = None,
    visit: options.Visit = None,
    notes: options.Notes = None,
) -> None:
    """Run the whole chain on a simulated subject.

    The simulator writes to an emulated serial port, and the real driver reads it.
    """
    from torsomap.live.node_process import head_start

    with head_start(headless=headless) as nodes:
        from hardware_sim.scenario import demo_scenario
        from torsomap.console import run_and_show

        run_and_show(
            options.gather_settings(
                config, overrides, dashboard={"port": port}, subject={"id": subject, "visit": visit, "notes": notes}
            ),
            scenario=demo_scenario(leads, rate, seconds, block_ms=block_ms),
            out=out,
            browser=not no_browser,
            headless=headless,
            report=not no_report,
            _loading=nodes,
        )
