"""``torsomap settings``."""

from typing import Annotated

import typer

from torsomap.commands import options


def settings(
    config: options.Config = None,
    overrides: options.Overrides = None,
    scenario: Annotated[
        bool, typer.Option("--scenario", help="Print those of a scenario, for simulate and bench, instead.")
    ] = False,
) -> None:
    """Print every setting, explained, as a TOML file for --config."""
    from torsomap_core.settings.listing import as_toml
    from torsomap_core.settings.loading import parse_assignments

    if scenario:
        from hardware_sim.scenario import SCENARIO_FORMAT_VERSION, load_scenario

        changes = parse_assignments(overrides or (), "--set")
        print(as_toml(load_scenario(config, {"format_version": SCENARIO_FORMAT_VERSION}, changes)), end="")
    else:
        print(as_toml(options.gather_settings(config, overrides)), end="")
