"""A scenario: a subject, the link that carries it, what goes wrong and when, and what counts as passing."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hardware_sim.amplifier_settings import AmplifierSettings, SignalSettings
from hardware_sim.devices.settings import LinkFault, LinkSettings
from hardware_sim.lead_faults import LeadFault
from hardware_sim.settings import SubjectSettings
from torsomap_core.errors import InputError
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.loading import merge, name_origin, read_toml, validate

SCENARIO_FORMAT_VERSION = 1
DEMO = {"subject": {"late_potential": {"share": 0.4, "form": "tail"}}, "link": {"block_ms": 20}}
_PATHS = (("subject", "layout"), ("link", "frame"))


class Limits(SettingsGroup):
    """What ``torsomap bench`` demands. Shares are from 0 to 1."""

    settle_s: float = Field(default=10, ge=0, description="Verdicts are scored from this time on.")
    guard_s: float = Field(default=1, ge=0, description="Beats this close to lost samples are not scored.")
    max_missed_beats: int = Field(default=0, ge=0, description="True beats with no result.")
    max_false_beats: int = Field(default=0, ge=0, description="Results with no true beat.")
    min_late_found: float = Field(default=0.9, ge=0, le=1, description="Share of late potentials called present.")
    max_false_late: float = Field(default=0.05, ge=0, le=1, description="Share of the other beats called present.")
    max_late_denied: float = Field(default=0.05, ge=0, le=1, description="Share of late potentials called absent.")
    max_indeterminate: float = Field(default=0.3, ge=0, le=1, description="Share of beats with no verdict.")
    max_missed_leads: int = Field(default=0, ge=0, description="Faulty leads never named while their fault lasted.")
    max_false_leads: int = Field(default=0, ge=0, description="Leads named while they were sound.")
    max_loss_error: int = Field(default=0, ge=0, description="Samples between the loss reported and the loss caused.")
    max_overflow: int = Field(default=0, ge=0, description="Samples lost because the transmit buffer filled.")
    max_sample_p99_ms: float | None = Field(default=None, gt=0, description="Latency of samples; unchecked if unset.")
    max_beat_p99_ms: float | None = Field(default=None, gt=0, description="Latency of results; unchecked if unset.")


class Scenario(SettingsGroup):
    format_version: int = Field(default=SCENARIO_FORMAT_VERSION, ge=1, description="Version of the scenario format.")
    subject: SubjectSettings = SubjectSettings()
    lead_faults: tuple[LeadFault, ...] = Field(default=(), description="Faults of leads, as [[lead_faults]] tables.")
    link: LinkSettings = LinkSettings()
    link_faults: tuple[LinkFault, ...] = Field(default=(), description="Faults of the link, as [[link_faults]] tables.")
    limits: Limits = Limits()
    amplifier: AmplifierSettings | None = Field(
        default=None, description="An imperfect amplifier, as an [amplifier] table."
    )
    signals: tuple[SignalSettings, ...] = Field(
        default=(), description="Test signals in place of the subject, one after another, as [[signals]] tables."
    )

    @field_validator("format_version")
    @classmethod
    def _refuse_later_formats(cls, version: int) -> int:
        if version > SCENARIO_FORMAT_VERSION:
            raise ValueError(f"this release reads formats up to {SCENARIO_FORMAT_VERSION}; upgrade torsomap")
        return version

    @model_validator(mode="after")
    def _refuse_faults_after_the_end(self) -> Self:
        faults: tuple[LeadFault | LinkFault, ...] = (*self.lead_faults, *self.link_faults)
        for fault in faults:
            if self.subject.seconds is not None and fault.at_s >= self.subject.seconds:
                raise ValueError(
                    f"the {fault.kind} fault at {fault.at_s:g} s would never happen, as the scenario ends at "
                    f"{self.subject.seconds:g} s; move the fault or lengthen subject.seconds"
                )
        return self


def load_scenario(path: Path | str | None, *layers: Mapping[str, Any]) -> Scenario:
    """A scenario for the simulator, as ``run_live`` takes it.

    Parameters
    ----------
    path
        A TOML file, or None for the defaults. Files that it names are looked for beside it first.
    *layers
        Nested dictionaries that override it, each in turn.
    """
    values = {} if path is None else read_toml(Path(path))
    if path is not None and not values:
        raise InputError(f"{path} holds no settings. Write at least format_version = {SCENARIO_FORMAT_VERSION} in it.")
    for group, name in _PATHS:
        named = values[group].get(name) if isinstance(values.get(group), dict) else None
        if path is not None and isinstance(named, str) and os.path.isfile(Path(path).parent / named):  # noqa: PTH113
            values[group][name] = str(Path(path).parent / named)
    for layer in layers:
        values = merge(values, layer)
    return validate(Scenario, values, name_origin(path, layers))


def demo_scenario(
    n_leads: int = 102, rate_hz: float = 1000, seconds: float | None = None, *, block_ms: float | None = None
) -> Scenario:
    """A clean sinus rhythm in which four beats in ten carry a late potential, as a tail of the QRS."""
    subject = {"n_leads": n_leads, "rate_hz": rate_hz, "seconds": seconds}
    return load_scenario(None, DEMO, {"subject": subject, "link": {} if block_ms is None else {"block_ms": block_ms}})
