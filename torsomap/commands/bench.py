"""``torsomap bench``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import options
from torsomap.commands.simulate import ScenarioOverrides, Seed, gather_scenario

LIMITS_FAILED = 3


def bench(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario in TOML, with its limits.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the recording, results and score here.")] = None,
    offline: Annotated[bool, typer.Option("--offline", help="Go through a file at full speed, with no link.")] = False,
    far_end: Annotated[
        str | None, typer.Option(metavar="PORT", help="Read this port, wired to the one that the scenario writes to.")
    ] = None,
    seconds: options.Seconds = None,
    seed: Seed = None,
    overrides: ScenarioOverrides = None,
    config: options.Config = None,
    no_report: options.NoReport = False,
) -> None:
    """Score the whole chain against a simulated truth.

    Exits with 0 if every limit is met, 3 if one is not, and 1 if the run could not be made.
    """
    import sys
    from tempfile import TemporaryDirectory

    from torsomap.bench.running import all_passed, format_checks, run_bench
    from torsomap.console import progress_bar

    chosen = gather_scenario(scenario, overrides, subject={"seconds": seconds, "seed": seed})
    settings = options.gather_settings(config)
    if chosen.subject.seconds and chosen.link.paced and not offline:
        print(f"Playing {chosen.subject.seconds:g} s in real time; --offline is quicker.", file=sys.stderr, flush=True)
    with TemporaryDirectory(prefix="torsomap-bench-") as scratch, progress_bar("Playing") as progress:
        report = out is not None and not no_report
        checks = run_bench(
            chosen, settings, out or Path(scratch), offline=offline, far_end=far_end, report=report, progress=progress
        )
    print(format_checks(checks))
    if not all_passed(checks):
        raise typer.Exit(LIMITS_FAILED)
