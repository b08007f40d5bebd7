"""The options of a kind of device, checked before anything is opened."""

import logging
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Literal, TypeVar

from pydantic import Field, ValidationError, field_validator

from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.protocols.words import MAX_SCALE, MIN_SCALE
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.complaints import complaints
from torsomap_core.settings.source import SourceSettings

_log = logging.getLogger(__name__)


class DeviceOptions(SettingsGroup):
    timeout_s: float = Field(default=5.0, gt=0, description="How long to wait for the first samples.")
    scale_uv: float | None = Field(
        default=None, ge=MIN_SCALE, le=MAX_SCALE, description="Microvolts a count, in place of the device's own."
    )
    polarity: Literal[1, -1] = Field(default=1, description="-1 turns every lead over.")

    @field_validator("scale_uv", "polarity", mode="before")
    @classmethod
    def _read_fraction(cls, value: object) -> object:
        with suppress(ValueError, ZeroDivisionError, OverflowError):
            return float(Fraction(value)) if isinstance(value, str) else value
        return value


class UndescribedOptions(DeviceOptions):
    """For a protocol that says nothing of itself."""

    labels: str = Field(default="", description="The channels' labels in order, between commas; or `layout`.")
    simulated: bool = Field(default=False, description="Label the data as simulated.")
    watch_clock: bool = Field(default=True, description="Estimate from the clock what the protocol cannot count.")


_Options = TypeVar("_Options", bound=DeviceOptions)


def override_scale(info: StreamInfo, settings: SourceSettings) -> StreamInfo:
    """``info`` with the options ``scale_uv`` and ``polarity`` applied to its voltages. The counts stay as they are."""
    given = {name: value for name, value in settings.options.items() if name in DeviceOptions.model_fields}
    options = DeviceOptions.model_validate(given)

    def overridden(channel: Channel) -> Channel:
        size_uv = options.scale_uv or abs(channel.scale)
        scale = options.polarity * (size_uv if channel.scale > 0 else -size_uv)
        return replace(channel, scale=scale, offset=channel.offset and channel.offset * scale / channel.scale)

    return replace(info, channels=tuple(overridden(each) if each.unit == "uV" else each for each in info.channels))


def override_rate(source: str, stated_hz: float, given_hz: float | None) -> float:
    """``--rate`` wins over what a device says of itself, but not silently."""
    if given_hz not in (None, stated_hz):
        _log.warning("%s states %g Hz, but is read at %g Hz, as --rate says.", source, stated_hz, given_hz)
    return given_hz or stated_hz


def read_options(model: type[_Options], settings: SourceSettings) -> _Options:
    try:
        return model.model_validate(settings.options)
    except ValidationError as error:
        known = "".join(f"\n  {name}: {field.description}" for name, field in model.model_fields.items())
        faults = "; ".join(complaints(model, settings.options, error))
        raise InputError(
            f"The options of {settings.address} cannot be used: {faults}. Give each as --option NAME=VALUE:{known}"
        ) from None
