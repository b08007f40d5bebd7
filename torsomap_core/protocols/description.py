"""The self-description of our serial protocol: a JSON object, to and from a ``StreamInfo``."""

from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import from_json

from torsomap_core.frames.stream import Channel, ChannelKind, StreamInfo
from torsomap_core.protocols.words import MAX_SCALE, MIN_SCALE, RAILS_24_BIT
from torsomap_core.settings.complaints import complaints

MAX_CHANNELS = 1024
_MOST_COMPLAINTS = 4
_KEPT_ENDS = 80  # characters

_Value = TypeVar("_Value")
_Text = Annotated[str, Field(max_length=200)]
_Rails = tuple[int, int] | None


class _Description(BaseModel):
    """A per-channel field holds one value for all channels, or a list. Unknown fields are for later readers."""

    model_config = ConfigDict(allow_inf_nan=False)

    rate_hz: float = Field(gt=0, le=1e6)
    labels: list[_Text] = Field(min_length=1, max_length=MAX_CHANNELS)
    scale: float | list[float]
    offset: float | list[float] = 0.0
    kind: ChannelKind | list[ChannelKind] = ChannelKind.ELECTRODE
    unit: _Text | list[_Text] = "uV"
    rails: _Rails | list[_Rails] = RAILS_24_BIT
    name: _Text = ""
    simulated: bool = False
    layout: str = ""
    positions_mm: list[tuple[float, float, float] | None] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.labels)) < len(self.labels):
            raise ValueError("two channels have the same label")
        for name in ("scale", "offset", "kind", "unit", "rails"):
            if isinstance(values := getattr(self, name), list) and len(values) != len(self.labels):
                raise ValueError(f"{name} has {len(values)} entries for {len(self.labels)} channels")
        leads = [channel for channel in self.channels() if channel.is_lead]
        if any(lead.unit != "uV" for lead in leads):
            raise ValueError("an ECG channel needs the unit uV")
        for channel in self.channels():
            if not (MIN_SCALE <= abs(channel.scale) <= MAX_SCALE and abs(channel.offset) <= MAX_SCALE):
                raise ValueError(f"{channel.label} has an impossible scale or offset")
            if channel.rails and not -(2**31) <= channel.rails[0] < channel.rails[1] < 2**32:
                raise ValueError(f"the rails of {channel.label} are not a converter's lowest and highest count")
        if self.positions_mm is not None and len(self.positions_mm) != len(leads):
            raise ValueError(f"positions_mm has {len(self.positions_mm)} entries for {len(leads)} leads")
        return self

    def channels(self) -> tuple[Channel, ...]:
        fields = (self.kind, self.scale, self.offset, self.unit, self.rails)
        columns = [field if isinstance(field, list) else [field] * len(self.labels) for field in fields]
        return tuple(Channel(*row) for row in zip(self.labels, *columns, strict=True))


def pack_description(info: StreamInfo) -> bytes:
    """Raises ``ValueError`` for a stream that the protocol cannot describe."""
    positions = None
    if info.positions_mm is not None:
        rows = info.positions_mm.astype(float).round(3).tolist()
        positions = [row if placed else None for row, placed in zip(rows, info.is_placed, strict=True)]
    values = {
        "rate_hz": info.rate_hz,
        "labels": [channel.label for channel in info.channels],
        "scale": _once([channel.scale for channel in info.channels]),
        "offset": _once([channel.offset for channel in info.channels]),
        "kind": _once([channel.kind for channel in info.channels]),
        "unit": _once([channel.unit for channel in info.channels]),
        "rails": _once([channel.rails for channel in info.channels]),
        "name": info.source[-200:],
        "simulated": info.simulated,
        "layout": info.layout_name,
        "positions_mm": positions,
    }
    return _checked(values).model_dump_json(exclude_defaults=True).encode()


def unpack_description(payload: bytes) -> StreamInfo:
    """``source`` is the device's name for itself. Raises ``ValueError`` with the cause."""
    try:
        values = from_json(payload)
    except ValueError as error:
        raise ValueError(f"it is not JSON: {error}") from None
    if not isinstance(values, dict):
        raise ValueError("it is not a JSON object")
    description = _checked(values)
    positions = None
    if description.positions_mm:
        positions = np.array([row or (np.nan,) * 3 for row in description.positions_mm])
    return StreamInfo(
        source=description.name,
        rate_hz=description.rate_hz,
        channels=description.channels(),
        positions_mm=positions,
        layout_name=description.layout,
        simulated=description.simulated,
    )


def _checked(values: dict[str, Any]) -> _Description:
    try:
        return _Description.model_validate(values)
    except ValidationError as error:
        faults = complaints(_Description, values, error)[:_MOST_COMPLAINTS]
        raise ValueError("; ".join(map(_abridged, faults))) from None


def _abridged(complaint: str) -> str:
    """A complaint quotes the value, which may be a list with an entry for every channel."""
    return complaint if len(complaint) <= 2 * _KEPT_ENDS else f"{complaint[:_KEPT_ENDS]} ... {complaint[-_KEPT_ENDS:]}"


def _once(values: list[_Value]) -> _Value | list[_Value]:
    return values[0] if len(set(values)) == 1 else values
