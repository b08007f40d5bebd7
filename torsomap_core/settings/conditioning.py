"""Settings of conditioning: the reference, mains, which leads to leave out, and the running average."""

from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from torsomap_core.calibration import Calibration, load_calibration
from torsomap_core.rewiring import read_step, step
from torsomap_core.settings.base import SettingsGroup


class ConditioningSettings(SettingsGroup):
    reference: Literal["average", "recorded"] = Field(
        default="average", description="Refer electrodes to the mean of the good ones, or leave them as recorded."
    )
    mains: Literal["auto", "50", "60", "off", 50, 60] = Field(
        default="auto", description="Nominal mains frequency in Hz; auto finds it, and off leaves the hum in."
    )
    average_beats: int = Field(default=10, ge=1, le=100, description="Like beats in a family's running average.")
    exclude: tuple[str, ...] = Field(default=(), description="Labels of leads to leave out from the start.")
    wiring: Literal["check", "repair", "off"] = Field(
        default="check", description="Name miswired leads and leave them out; also accept each repair; or do neither."
    )
    rewire: tuple[str, ...] = Field(
        default=(), description="Repairs, in order: 'swap A B', 'invert A' or 'scale A FACTOR'."
    )
    calibration: Calibration | None = Field(
        default=None,
        description="The calibration.json of torsomap qualify, by its path. It is applied before all else.",
    )
    rate_is_right: bool = Field(
        default=False,
        description="The sampling rate is right: nothing is withheld for the beats' length, or for the source's pace.",
    )
    gain_is_right: bool = Field(
        default=False, description="The gain is right: beats too small or large for an adult withhold nothing."
    )

    @field_validator("calibration", mode="before")
    @classmethod
    def _read_calibration(cls, given: object) -> object:
        """Read at once, so that a recording and its results hold the figures, and not a path that may change."""
        return load_calibration(Path(given).expanduser()) if isinstance(given, str | Path) else given

    @field_validator("rewire")
    @classmethod
    def _refuse_unknown_steps(cls, steps: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(step(*read_step(text)) for text in steps)
