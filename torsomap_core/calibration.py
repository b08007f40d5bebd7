"""An amplifier's calibration, and its file."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from torsomap_core.errors import InputError
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.loading import validate
from torsomap_core.tables.text import read_text

FORMAT_VERSION = 1
FILE_NAME = "calibration.json"
MAX_SKEW_US = 50_000.0  # a delay this long is no converter's, and correcting it would hold up every result

_log = logging.getLogger(__name__)


class Calibration(SettingsGroup):
    """Each list has an entry a channel."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1, description="The version of this file.")
    source: str = Field(default="", description="What was measured.")
    rate_hz: float = Field(gt=0, description="The sampling rate at which the skews hold.")
    labels: tuple[str, ...] = Field(min_length=1, description="The channels.")
    inputs: tuple[str, ...] = Field(description="The label of the input that each channel really carries.")
    gains: tuple[float, ...] = Field(description="What each reads for an input of 1; negative if it is inverted.")
    skews_us: tuple[Annotated[float, Field(ge=-MAX_SKEW_US, le=MAX_SKEW_US)], ...] = Field(
        description="How much later each is sampled."
    )

    @field_validator("format_version")
    @classmethod
    def _refuse_later_formats(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this release reads formats up to {FORMAT_VERSION}; upgrade torsomap")
        return version

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(set(self.labels)) == len(self.labels) == len(self.gains) == len(self.skews_us):
            raise ValueError("labels must all differ, and gains and skews_us need an entry for each")
        if sorted(self.inputs) != sorted(self.labels):
            raise ValueError("inputs must hold each of the labels once")
        if not all(1e-3 <= abs(gain) <= 1e3 for gain in self.gains):
            raise ValueError("a gain must be from 0.001 to 1000, of either sign")
        return self


def load_calibration(path: Path) -> Calibration:
    """From the file or the folder of ``torsomap qualify``, or from the ``.json`` of a run that applied one."""
    path = path / FILE_NAME if path.is_dir() else path
    try:
        values = json.loads(read_text(path))
        if "settings" in values:
            values = values["settings"]["conditioning"]["calibration"]
        return validate(Calibration, dict(values), str(path))
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = f": line {error.lineno} is not valid JSON" if isinstance(error, json.JSONDecodeError) else ""
        remedy = f"Give the {FILE_NAME} that torsomap qualify writes."
        raise InputError(f"{path} holds no calibration{cause}. {remedy}") from None


def warn_of_unused_calibration(recording: Path, given: Calibration | None) -> None:
    """A recording holds raw counts, so its run's calibration is not in it unless it is given again."""
    if given is None and recording.suffix == ".bdf":
        with suppress(InputError):
            load_calibration(noted := recording.with_suffix(".json"))
            _log.warning("%s was recorded with a calibration. To apply it, give --calibration %s.", recording, noted)
