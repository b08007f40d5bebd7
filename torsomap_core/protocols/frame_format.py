"""The TOML description of a fixed-length serial frame that holds one sample of every channel.

docs/formats/generic-frame.md is the specification. Offsets count bytes from the start of the frame.
"""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from torsomap_core.errors import InputError
from torsomap_core.layouts.labels import electrode_labels
from torsomap_core.protocols.checksums import CHECKSUMS
from torsomap_core.protocols.line import DEFAULT_BAUD
from torsomap_core.protocols.words import MAX_SCALE, MIN_SCALE, RAILS_24_BIT, ByteOrder
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.loading import read_toml, validate

FORMAT_VERSION = 1
MAX_FRAME_BYTES = 4096
CHIP_CHANNELS = 8  # of an ADS129x, whose status word stands before them
STATUS_BYTES = 3


def _check_hex(text: str) -> str:
    try:
        return bytes.fromhex(text.lower().replace("0x", "")).hex()
    except ValueError:
        raise ValueError('write bytes in hexadecimal, two digits each, such as "A5 5A"') from None


Hex = Annotated[str, AfterValidator(_check_hex)]


class Values(SettingsGroup):
    offset: int = Field(ge=0, description="Where the first value, or the first status word, starts.")
    width: int = Field(ge=1, le=4, description="Bytes a value.")
    byte_order: ByteOrder = Field(description="Which end of a value comes first.")
    signed: bool = Field(description="Two's complement, or not.")
    scale_uv: float = Field(ge=MIN_SCALE, le=MAX_SCALE, description="Microvolts at the electrode a count.")
    bits: int | None = Field(default=None, ge=2, le=24, description="How many of the lowest bits are the value.")
    zero_count: int | None = Field(default=None, description="The count at 0 V; by default the middle of the range.")
    ads129x_status: bool = Field(default=False, description="A status word stands before every eight values.")

    @property
    def n_bits(self) -> int:
        return self.bits or 8 * self.width

    @property
    def zero(self) -> int:
        middle = 0 if self.signed else 1 << self.n_bits - 1
        return middle if self.zero_count is None else self.zero_count

    @property
    def rails(self) -> tuple[int, int]:
        """The lowest and the highest count, with 0 at 0 V."""
        lowest = -(1 << self.n_bits - 1) if self.signed else 0
        return lowest - self.zero, lowest + (1 << self.n_bits) - 1 - self.zero

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.n_bits > 8 * self.width:
            raise ValueError(f"{self.bits} bits do not fit in a width of {self.width}")
        if self.rails[0] < RAILS_24_BIT[0] or self.rails[1] > RAILS_24_BIT[1]:
            raise ValueError("counts less zero_count must fit in 24 bits; set bits, or correct zero_count")
        return self


class _Word(SettingsGroup):
    offset: int = Field(ge=0, description="Where it starts.")
    byte_order: ByteOrder | None = Field(default=None, description="By default, that of the values.")


class Counter(_Word):
    width: int = Field(default=1, ge=1, le=4, description="Its bytes. It rises by one a frame, and wraps.")

    @property
    def modulus(self) -> int:
        return 1 << 8 * self.width


class ChecksumField(_Word):
    kind: str = Field(description="The algorithm.")
    start: int = Field(default=0, ge=0, description="The first byte covered; the last is the one before the checksum.")

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind.lower() not in CHECKSUMS:
            raise ValueError(f"choose from {', '.join(CHECKSUMS)}")
        return kind.lower()

    @property
    def width(self) -> int:
        return CHECKSUMS[self.kind].width


class FrameFormat(SettingsGroup):
    format_version: Literal[1] = Field(default=1, description="The version of this description.")
    name: str = Field(default="Serial amplifier", min_length=1, description="What to call the device.")
    n_channels: int = Field(ge=1, le=1024, description="Values in a frame.")
    rate_hz: float = Field(gt=0, le=1e6, description="Frames a second.")
    baud: int = Field(default=DEFAULT_BAUD, gt=0, description="The baud rate, unless --baud is given.")
    frame_bytes: int = Field(ge=2, le=MAX_FRAME_BYTES, description="The length of a frame, all told.")
    sync: Hex = Field(min_length=2, description="The bytes that start a frame.")
    trailer: Hex = Field(default="", description="The bytes that end a frame.")
    trailer_mask: Hex = Field(default="", description="Which bits of the trailer are fixed; by default all.")
    start_command: str = Field(default="", description="Text that makes the device stream.")
    stop_command: str = Field(default="", description="Text that makes it stop.")
    labels: tuple[str, ...] = Field(default=(), description="The channels' labels; by default E1, E2...")
    values: Values
    counter: Counter | None = None
    checksum: ChecksumField | None = None

    @property
    def channel_labels(self) -> tuple[str, ...]:
        return self.labels or electrode_labels(self.n_channels)

    @property
    def status_offsets(self) -> list[int]:
        if not self.values.ads129x_status:
            return []
        return [offset - STATUS_BYTES for offset in self.value_offsets[::CHIP_CHANNELS]]

    @property
    def value_offsets(self) -> list[int]:
        status_bytes = STATUS_BYTES * self.values.ads129x_status
        return [
            self.values.offset + channel * self.values.width + (channel // CHIP_CHANNELS + 1) * status_bytes
            for channel in range(self.n_channels)
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.channel_labels)) != self.n_channels or len(self.channel_labels) != self.n_channels:
            raise ValueError(f"labels must be {self.n_channels} different names")
        if not self.sync:
            raise ValueError("sync needs at least one byte")
        if len(self.trailer_mask) not in (0, len(self.trailer)):
            raise ValueError("trailer_mask must be as long as trailer")
        if self.checksum is not None and self.checksum.start >= self.checksum.offset:
            raise ValueError("checksum.start must come before checksum.offset")
        parts = [
            (0, len(self.sync) // 2, "sync"),
            (self.values.offset, self.value_offsets[-1] + self.values.width, "the values"),
        ]
        for name, word in (("the counter", self.counter), ("the checksum", self.checksum)):
            if word is not None:
                parts.append((word.offset, word.offset + word.width, name))
        if self.trailer:
            parts.append((self.frame_bytes - len(self.trailer) // 2, self.frame_bytes, "the trailer"))
        for _, stop, name in parts:
            if stop > self.frame_bytes:
                raise ValueError(f"frame_bytes is {self.frame_bytes}, but {stop} are needed to hold {name}")
        for (start, stop, name), (next_start, _, next_name) in pairwise(sorted(parts)):
            if stop > next_start:
                raise ValueError(f"{name} (bytes {start} to {stop - 1}) and {next_name} (from {next_start}) overlap")
        return self


def load_frame_format(path: str | Path) -> FrameFormat:
    values = read_toml(Path(path))
    version = values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this torsomap reads {FORMAT_VERSION}. Upgrade torsomap."
        )
    return validate(FrameFormat, values, str(path))


def load_preset(name: str) -> FrameFormat:
    """``name`` is cyton, freeeeg32 or freeeeg128."""
    return load_frame_format(Path(__file__).parent / "presets" / f"{name}.toml")
