"""The driver of fixed-length serial frames described in TOML, and its FreeEEG presets."""

from itertools import pairwise

import numpy as np
from pydantic import Field

from acquisition.sources.channels import name_channels
from acquisition.sources.device import DeviceSource, Driver
from acquisition.sources.links import Link, is_uart, open_link
from acquisition.sources.options import UndescribedOptions, read_options
from acquisition.sources.source import Source
from acquisition.sources.timeline import Piece, Timeline
from torsomap_core.arrays import Flags, Integers
from torsomap_core.frames.stream import SourceEvent, StreamInfo
from torsomap_core.protocols.frame_format import FrameFormat, load_frame_format, load_preset
from torsomap_core.protocols.generic import FrameCodec, FrameFinder, Stretch, measure_frame_bytes
from torsomap_core.protocols.line import require_baud
from torsomap_core.settings.loading import validate
from torsomap_core.settings.source import SourceSettings

_OPENING_BYTES = 1 << 16
_MOST_EXTRA_BYTES = 32  # a longer FreeEEG frame holds more channels, so it is another board's


class _GenericOptions(UndescribedOptions):
    frame: str = Field(description="The TOML file that describes the frame.")


class _FreeEegOptions(UndescribedOptions):
    frame_bytes: int | None = Field(default=None, description="The frame's length; by default it is measured.")


def open_generic(where: str, settings: SourceSettings) -> Source:
    options = read_options(_GenericOptions, settings)
    return _open(where, load_frame_format(options.frame), options, settings)


def open_freeeeg32(where: str, settings: SourceSettings) -> Source:
    return _open_freeeeg("freeeeg32", where, settings)


def open_freeeeg128(where: str, settings: SourceSettings) -> Source:
    return _open_freeeeg("freeeeg128", where, settings)


def _open_freeeeg(preset: str, where: str, settings: SourceSettings) -> Source:
    options = read_options(_FreeEegOptions, settings)
    frame_format = load_preset(preset)
    if options.frame_bytes is not None:
        frame_format = validate(FrameFormat, frame_format.model_dump() | {"frame_bytes": options.frame_bytes}, preset)
        return _open(where, frame_format, options, settings)
    shortest = frame_format.value_offsets[-1] + frame_format.values.width + len(frame_format.trailer) // 2
    return _open(where, frame_format, options, settings, range(shortest, shortest + _MOST_EXTRA_BYTES + 1))


def _open(
    where: str,
    frame_format: FrameFormat,
    options: UndescribedOptions,
    settings: SourceSettings,
    lengths: range = range(0),
) -> Source:
    frame_format = frame_format.model_copy(update={"rate_hz": settings.rate_hz or frame_format.rate_hz})
    info = describe(where, frame_format, options, settings)
    driver = FixedFrameDriver(frame_format, info, watch_clock=options.watch_clock, lengths=lengths)
    return connect(where, driver, options, settings)


def describe(
    where: str, frame_format: FrameFormat, options: UndescribedOptions, settings: SourceSettings
) -> StreamInfo:
    values = frame_format.values
    channels = name_channels(
        frame_format.channel_labels, options.labels, settings, scale_uv=values.scale_uv, rails=values.rails
    )
    return StreamInfo(f"{frame_format.name} on {where}", frame_format.rate_hz, channels, simulated=options.simulated)


def connect(where: str, driver: "FixedFrameDriver", options: UndescribedOptions, settings: SourceSettings) -> Source:
    frame_format = driver.format
    baud = settings.baud or frame_format.baud
    if settings.baud or is_uart(where):
        n_channels, n_bytes = frame_format.n_channels, frame_format.frame_bytes
        require_baud(baud, n_channels=n_channels, rate_hz=frame_format.rate_hz, bytes_per_sample=n_bytes)
    return DeviceSource(where, lambda: open_link(where, baud), driver, options.timeout_s)


class FixedFrameDriver(Driver):
    """``modulus`` is the counter's range in samples, where a sample is not a frame.

    If the first frames have another length than the format's, it is taken if among ``lengths``, and else named.
    """

    def __init__(
        self,
        frame_format: FrameFormat,
        info: StreamInfo,
        *,
        watch_clock: bool = True,
        modulus: int | None = None,
        lengths: range = range(0),
    ) -> None:
        self.info = info
        self.format = frame_format
        self._codec = FrameCodec(frame_format)
        self._finder = FrameFinder(self._codec)
        self._modulus = modulus or (frame_format.counter.modulus if frame_format.counter else None)
        self._timeline = Timeline(info, self._modulus, watch_clock=watch_clock)
        self._next_counter: int | None = None
        self._has_decoded = False
        self._lengths = lengths
        self._opening = b""

    @property
    def damage(self) -> tuple[int, int]:
        return self._finder.corrupt_frames, self._finder.discarded_bytes

    @property
    def complaint(self) -> str:
        if self._finder.ambiguous:
            return "Its frames fit at more than one place. Give them a counter, a checksum or a longer sync."
        if self._finder.discarded_bytes and not self._has_decoded:
            if (n_bytes := measure_frame_bytes(self._opening, self.format)) not in (None, self.format.frame_bytes):
                return (
                    f"Its frames are {n_bytes} bytes long, and those of {self.format.name} {self.format.frame_bytes}. "
                    "Check the kind of device, its number of channels, and frame_bytes."
                )
            return (
                f"They are not {self.format.name} frames of {self.format.frame_bytes} bytes. Check the baud rate, and "
                "the frame's length, sync, counter and checksum."
            )
        return self._timeline.warning

    def start(self, link: Link) -> None:
        self._begin(counter_reset=bool(self.format.start_command))
        if self.format.start_command:
            link.write(self.format.start_command.encode())

    def stop(self, link: Link) -> None:
        if self.format.stop_command:
            link.write(self.format.stop_command.encode())

    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        stretches = self._finder.push(data)
        if data and not (stretches or self._has_decoded):
            self._opening = (self._opening + data)[-_OPENING_BYTES:]
            stretches = self._try_other_length()
        pieces = [piece for stretch in stretches for piece in self._pieces(stretch)]
        self._has_decoded |= bool(pieces)
        return self._timeline.push(pieces, now_s)

    def _try_other_length(self) -> list[Stretch]:
        n_bytes = measure_frame_bytes(self._opening, self.format) if self._lengths else None
        if n_bytes == self.format.frame_bytes or n_bytes not in self._lengths:
            return []
        self.format = self.format.model_copy(update={"frame_bytes": n_bytes})
        self._codec = FrameCodec(self.format)
        self._finder = FrameFinder(self._codec)
        return self._finder.push(self._opening)

    def _begin(self, *, counter_reset: bool) -> None:
        self._finder.reset()
        self._timeline.relink(counter_reset=counter_reset)
        if counter_reset:
            self._next_counter = None

    def _samples(self, stretch: Stretch) -> tuple[Integers | None, Integers, Flags | None]:
        """Counters, counts and lead-off flags."""
        frames = stretch.frames
        return self._codec.counters(frames), self._codec.counts(frames), self._codec.lead_off(frames)

    def _pieces(self, stretch: Stretch) -> list[Piece]:
        counters, counts, lead_off = self._samples(stretch)
        corrupt = stretch.skipped_bytes > 0
        if counters is None or self._modulus is None:
            return [Piece(counts, -(-stretch.skipped_bytes // self.format.frame_bytes), corrupt, lead_off)]
        if not len(counters):
            return []
        before = counters[0] - 1 if self._next_counter is None else self._next_counter - 1
        skips = (np.diff(counters, prepend=before) - 1) % self._modulus
        self._next_counter = int(counters[-1]) + 1
        return [
            Piece(counts[:, a:b], int(skips[a]), corrupt, None if lead_off is None else lead_off[:, a:b])
            for a, b in pairwise(sorted({0, *np.flatnonzero(skips).tolist(), len(counters)}))
        ]
