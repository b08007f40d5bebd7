"""``torsomap simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from torsomap.commands import options
from torsomap.commands.refusals import refuse_unused

if TYPE_CHECKING:
    from hardware_sim.scenario import Scenario

ScenarioOverrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="GROUP.NAME=VALUE", help="Any scenario setting; may be repeated.")
]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Seed of the rhythm, noise and late potentials.")]


def simulate(
    played: Annotated[
        Path | None,
        typer.Argument(metavar="INPUT", help="A scenario (.toml) or a recording; else the demo's subject."),
    ] = None,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="pty, pty:PATH, tcp, tcp://HOST:PORT or a serial port.")
    ] = None,
    protocol: Annotated[str | None, typer.Option(metavar="NAME", help="What to speak; framed by default.")] = None,
    baud: options.Baud = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a file here at full speed, not to a port.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="CSV", help="When playing to a port, keep the truth here.")
    ] = None,
    seconds: options.Seconds = None,
    leads: Annotated[int | None, typer.Option(min=1, max=512, metavar="N", help="Number of simulated leads.")] = None,
    layout: options.Layout = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Sampling rate: the subject's, or of a file that gives none.")
    ] = None,
    seed: Seed = None,
    overrides: ScenarioOverrides = None,
    switches: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Take the dashboard's switches at this tcp://HOST:PORT.")
    ] = None,
    faults: Annotated[
        Path | None, typer.Option(metavar="TOML", help="For a recording: a scenario whose link and faults to use.")
    ] = None,
    unit: options.Unit = None,
    channels: options.Channels = None,
    option: options.SourceOptions = None,
    start: options.Start = None,
    stop: options.Stop = None,
    loop: options.Loop = False,
) -> None:
    """Play a simulated subject or a recording as an amplifier would.

    It goes to an emulated serial port, a real one or TCP; with --out, to a BDF+ file with its layout and truth.
    """
    from torsomap.bench import playing
    from torsomap.signals import stop_on_signals

    link = {"port": port, "protocol": protocol, "baud": baud}
    if out is not None:
        refuse_unused("with --out, which uses no port", **link, truth=truth, switches=switches)
    with stop_on_signals() as stopping:
        if played is None or played.suffix.lower() == ".toml":
            refuse_unused(
                "for a simulated subject",
                faults=faults,
                unit=unit,
                channels=channels,
                option=option,
                start=start,
                stop=stop,
                loop=loop,
            )
            subject = {"seconds": seconds, "n_leads": leads, "layout": layout, "rate_hz": rate, "seed": seed}
            scenario = gather_scenario(played, overrides, subject=subject, link=link)
            if out is not None:
                path = playing.write_subject(scenario, out, stopping)
                print(f"Recording: {path}\nTruth: {playing.truth_beside(path)}")
                return
            report = playing.play_subject(
                scenario, options.gather_settings(bus={"simulator": switches}).bus, truth, stopping
            )
        else:
            refuse_unused("for a recording", leads=leads, truth=truth, switches=switches)
            given = {"layout": layout, "rate_hz": rate, "unit": unit, "start_s": start, "stop_s": stop, "loop": loop}
            source = options.gather_settings(
                source=options.source_options(played, channels=channels, options=option, **given)
            ).source
            scenario = gather_scenario(faults, overrides, subject={"seconds": seconds, "seed": seed}, link=link)
            if out is not None:
                print(f"Recording: {playing.write_recording(source, scenario, out, stopping)}")
                return
            report = playing.play_recording(source, scenario, stopping)
    print(f"{report.n_samples} samples played: {report.dropped_samples} dropped, {report.damaged_samples} damaged.")


def gather_scenario(path: Path | None, overrides: list[str] | None, **groups: dict[str, Any]) -> "Scenario":
    """The file's scenario or the demo's, then ``--set``, then the options of each group that were given."""
    from hardware_sim.scenario import DEMO, load_scenario
    from torsomap_core.settings.loading import merge, parse_assignments

    given = {
        group: {name: value for name, value in named.items() if value is not None} for group, named in groups.items()
    }
    assigned = parse_assignments(overrides or [], "--set")
    base: dict[str, Any] = DEMO if path is None else {}
    if base and any("late_potential.delay_ms" in text for text in overrides or []):
        base = merge(base, {"subject": {"late_potential": {"form": "after"}}})  # a delay alone asks for a detached one
    return load_scenario(path, base, assigned, given)
