"""The driver of the OpenBCI Cyton, with or without its Daisy: a handshake, then the preset's frames."""

import time
from dataclasses import replace

import numpy as np
from pydantic import Field, field_validator

from acquisition.sources.device import WAIT_S
from acquisition.sources.generic import FixedFrameDriver, connect, describe
from acquisition.sources.links import Link
from acquisition.sources.options import UndescribedOptions, override_rate, read_options
from acquisition.sources.source import Source
from torsomap_core.arrays import Flags, Integers
from torsomap_core.errors import DeviceError
from torsomap_core.frames.stream import ChannelKind, StreamInfo
from torsomap_core.protocols.cyton import CHANNEL_NAMES, DEFAULT_GAIN, GAINS
from torsomap_core.protocols.frame_format import FrameFormat, load_preset
from torsomap_core.protocols.generic import Stretch
from torsomap_core.settings.source import SourceSettings

_END_OF_REPLY = b"$$$"
_LONGEST_REPLY_S = 5.0
_LONGEST_DRAIN_S = 1.0
_LOWEST_HELD_HZ = 187.5  # midway between a Daisy's 125 values a second and 250 with each held twice


class CytonOptions(UndescribedOptions):
    gain: int = Field(default=DEFAULT_GAIN, description="The gain of every channel: 1, 2, 4, 6, 8, 12 or 24.")
    srb2: bool = Field(default=True, description="Electrodes on the N pins against SRB2; if false, pairs of P less N.")

    @field_validator("gain")
    @classmethod
    def _check_gain(cls, gain: int) -> int:
        if gain not in GAINS:
            raise ValueError(f"choose from {', '.join(map(str, GAINS))}")
        return gain


def open_cyton(where: str, settings: SourceSettings) -> Source:
    options = read_options(CytonOptions, settings)
    frame_format = load_preset("cyton")
    rate_hz = override_rate("A Cyton", frame_format.rate_hz, settings.rate_hz)
    info = _describe(where, frame_format.model_copy(update={"rate_hz": rate_hz}), options, settings)
    return connect(where, CytonDriver(frame_format, info, options), options, settings)


def open_cyton_daisy(where: str, settings: SourceSettings) -> Source:
    options = read_options(CytonOptions, settings)
    frame_format = load_preset("cyton")
    stated_hz = 125.0 if (settings.rate_hz or frame_format.rate_hz) < _LOWEST_HELD_HZ else frame_format.rate_hz
    rate_hz = override_rate("A Cyton with a Daisy", stated_hz, settings.rate_hz)
    both_boards = {"name": "OpenBCI Cyton and Daisy", "n_channels": 16, "rate_hz": rate_hz}
    info = _describe(where, frame_format.model_copy(update=both_boards), options, settings)
    return connect(where, DaisyDriver(frame_format, info, options), options, settings)


def _describe(where: str, frame_format: FrameFormat, options: CytonOptions, settings: SourceSettings) -> StreamInfo:
    """A count is the P input less the N input. SRB2 joins the P inputs, so it is the reference less the electrode."""
    info = describe(where, frame_format, options, settings)
    factor = DEFAULT_GAIN / options.gain * (-1 if options.srb2 else 1)
    channels = (
        replace(
            channel,
            scale=channel.scale * factor,
            kind=ChannelKind.DERIVED if channel.is_lead and not options.srb2 else channel.kind,
        )
        for channel in info.channels
    )
    return replace(info, channels=tuple(channels))


class CytonDriver(FixedFrameDriver):
    def __init__(
        self, frame_format: FrameFormat, info: StreamInfo, options: CytonOptions, modulus: int | None = None
    ) -> None:
        super().__init__(frame_format, info, watch_clock=options.watch_clock, modulus=modulus)
        self._name = info.source
        self._channel_settings = [
            f"x{name}0{GAINS.index(options.gain)}01{options.srb2:d}0X".encode()  # on, gain, input, bias, SRB2, SRB1
            for name in CHANNEL_NAMES[: len(info.channels)]
            if (options.gain, options.srb2) != (DEFAULT_GAIN, True)
        ]
        self._reply_timeout_s = min(options.timeout_s, _LONGEST_REPLY_S)

    def start(self, link: Link) -> None:
        link.write(b"s")  # opening the port does not reset the board, so it may be streaming
        deadline_s = time.monotonic() + _LONGEST_DRAIN_S
        while link.read(WAIT_S) and time.monotonic() < deadline_s:
            pass
        self._choose_channels(link, has_daisy=b"daisy" in self._ask(link, b"v"))
        self._ask(link, b"d")  # gain 24 and SRB2, whatever the last program left
        for command in self._channel_settings:
            self._ask(link, command)
        self._begin(counter_reset=True)
        link.write(b"b")

    def stop(self, link: Link) -> None:
        link.write(b"s")

    def _choose_channels(self, link: Link, *, has_daisy: bool) -> None:
        if has_daisy:  # left on, its packets would alternate with the board's under the same eight labels
            self._ask(link, b"c")

    def _ask(self, link: Link, command: bytes) -> bytes:
        """The reply in lower case, as its wording varies with the firmware."""
        link.write(command)
        reply = b""
        deadline_s = time.monotonic() + self._reply_timeout_s
        while not reply.rstrip().endswith(_END_OF_REPLY) and time.monotonic() < deadline_s:
            reply += link.read(WAIT_S).lower()
        if b"failure" in reply and command.startswith(b"x") and b"communications" not in reply:
            raise DeviceError(f"{self._name} refused the setting {command.decode()}. Update its firmware.")
        if b"failure" in reply:
            raise DeviceError(f"{self._name}: the dongle cannot reach the board. Switch the board on, to PC.")
        if _END_OF_REPLY not in reply:
            raise DeviceError(
                f"{self._name} did not answer {command.decode()!r} in {self._reply_timeout_s:g} s. Check that this is "
                "the dongle's port, and that its switch is at GPIO 6."
            )
        return reply


class DaisyDriver(CytonDriver):
    """A sample is an even packet (channels 9 to 16) and the odd one after it (1 to 8); half a pair counts as lost.

    At 250 Hz each value is held for two samples from its own packet on, which also undoes the 4 ms between the halves.
    """

    def __init__(self, frame_format: FrameFormat, info: StreamInfo, options: CytonOptions) -> None:
        self._holds = 1 if info.rate_hz < _LOWEST_HELD_HZ else 2
        super().__init__(frame_format, info, options, modulus=128 * self._holds)
        self._unpaired = np.empty((0, frame_format.frame_bytes), dtype=np.uint8)
        self._last_odd: Integers | None = None

    def _choose_channels(self, link: Link, *, has_daisy: bool) -> None:
        if b"no daisy" in self._ask(link, b"C"):
            raise DeviceError(f"{self._name}: the board has no Daisy. Attach it, or read the board as cyton:PORT.")
        self._unpaired, self._last_odd = self._unpaired[:0], None

    def _samples(self, stretch: Stretch) -> tuple[Integers | None, Integers, Flags | None]:
        frames = np.concatenate([self._unpaired, stretch.frames])
        self._unpaired = frames[-1:]
        counters, counts = self._codec.counters(frames), self._codec.counts(frames)
        assert counters is not None
        even = np.flatnonzero((counters[:-1] % 2 == 0) & (np.diff(counters) == 1))
        if self._next_counter is None:  # packet 0 has no conversion before it to be averaged with
            even = even[counters[even] > 0]
        board, daisy = counts[:, even + 1], counts[:, even]
        if self._holds == 1 or not len(even):
            return counters[even] // 2, np.vstack([board, daisy]), None
        numbers = np.add.outer(counters[even], [0, 1]).ravel()
        follows = np.diff(counters[even], prepend=(self._next_counter or 0) - 2) % 256 == 2
        earlier = np.hstack([board[:, :1] if self._last_odd is None else self._last_odd, board[:, :-1]])
        self._last_odd = board[:, -1:]
        held = np.stack([np.where(follows, earlier, board), board], axis=2).reshape(len(board), -1)
        return numbers, np.vstack([held, daisy.repeat(2, axis=1)]), None
