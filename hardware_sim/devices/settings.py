"""Settings of an emulated amplifier's link, and of the faults that can be timed on it."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from torsomap_core.settings.base import SettingsGroup


class LinkSettings(SettingsGroup):
    protocol: Literal["framed", "generic", "cyton", "cyton-daisy", "freeeeg32", "freeeeg128", "actiview", "lsl"] = (
        Field(default="framed", description="What the device speaks.")
    )
    port: str = Field(
        default="pty",
        description="pty, pty:PATH (linked at PATH), tcp (a free loopback port), tcp://HOST:PORT, or a serial port. "
        "For lsl, the stream's name.",
    )
    baud: int | None = Field(default=None, gt=0, description="Baud rate; one too low for the stream is refused.")
    frame: str | None = Field(default=None, description="For the generic protocol, the TOML file of its frame.")
    buffer_bytes: int = Field(
        default=1 << 22, ge=1 << 10, le=1 << 28, description="The transmit buffer. What does not fit is dropped."
    )
    block_ms: float = Field(default=10, ge=1, le=100, description="How much signal the device sends at a time.")
    wait_for_reader: bool = Field(default=True, description="Hold the first sample until a reader has the port open.")
    paced: bool = Field(default=True, description="Keep real time. Otherwise go as fast as the reader reads.")
    seed: int = Field(default=0, ge=0, description="Seed of where bits flip and bytes drop.")
    stamps: Literal["push", "sample"] = Field(
        default="push", description="For lsl in real time: stamp a chunk when it is pushed, or by its sample number."
    )


class TimedLinkFault(SettingsGroup):
    at_s: float = Field(default=0.0, ge=0, description="When it starts, in seconds of signal.")
    duration_s: float = Field(default=1.0, gt=0, description="How long it lasts.")


class BitFlips(TimedLinkFault):
    kind: Literal["bit_flips"] = "bit_flips"
    per_s: float = Field(default=10.0, gt=0, le=1e5, description="Bits flipped a second.")


class DroppedBytes(TimedLinkFault):
    kind: Literal["dropped_bytes"] = "dropped_bytes"
    per_s: float = Field(default=5.0, gt=0, le=1e4, description="Drops a second.")
    n_bytes: int = Field(default=1, ge=1, le=1 << 16, description="Bytes in a row that each drop takes.")


class Stall(TimedLinkFault):
    """Nothing is sent; samples wait in the transmit buffer for as long as they fit."""

    kind: Literal["stall"] = "stall"


class Bursts(TimedLinkFault):
    """Data leave in lumps, as through a USB adapter with a long latency timer."""

    kind: Literal["bursts"] = "bursts"
    period_ms: float = Field(default=500.0, ge=20, le=10_000, description="Time from lump to lump.")


class Unplug(TimedLinkFault):
    """The port vanishes and then returns at the same address. The device goes on sampling."""

    kind: Literal["unplug"] = "unplug"


class ClockDrift(TimedLinkFault):
    kind: Literal["clock_drift"] = "clock_drift"
    ppm: float = Field(default=500.0, ge=-50_000, le=50_000, description="How much faster than nominal it samples.")


LinkFault: TypeAlias = Annotated[
    BitFlips | DroppedBytes | Stall | Bursts | Unplug | ClockDrift, Field(discriminator="kind")
]
