"""The driver of BioSemi's ActiView TCP server."""

import numpy as np
from pydantic import Field

from acquisition.sources.channels import name_channels
from acquisition.sources.device import DeviceSource, Driver
from acquisition.sources.links import Link, open_link
from acquisition.sources.options import UndescribedOptions, read_options
from acquisition.sources.source import Source
from acquisition.sources.timeline import Piece, Timeline
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.stream import (
    MAX_LEADS,
    Channel,
    ChannelKind,
    Marker,
    MarkerKind,
    RawBlock,
    SourceEvent,
    StreamInfo,
)
from torsomap_core.protocols import actiview
from torsomap_core.protocols.line import DEFAULT_BAUD, TCP_PREFIX, format_tcp_address, parse_tcp_address
from torsomap_core.protocols.words import MAX_SCALE, MIN_SCALE, RAILS_24_BIT
from torsomap_core.settings.source import SourceSettings

_BANK_PINS = 32
_EX = tuple(f"EX{number}" for number in range(1, 9))
_SENSORS = ("GSR1", "GSR2", "Erg1", "Erg2", "Resp", "Plet", "Temp")
_BYTES_TO_DIAGNOSE = 1 << 14


class ActiViewOptions(UndescribedOptions):
    n_channels: int = Field(ge=1, le=MAX_LEADS, description="The channels that ActiView sends, not counting Status.")
    scale_uv: float = Field(
        ge=MIN_SCALE, le=MAX_SCALE, description="uV a count: 1/32, or 1/8 for a unit built for ECG. See a BDF header."
    )
    status: bool = Field(default=True, description="Status is sent last. Without it nothing can be checked.")
    cms_in_range: int = Field(default=1, ge=0, le=1, description="The value of status bit 20 while CMS is in range.")
    ex: bool | None = Field(default=None, description="EX1 to EX8 follow the pins; by default, if n_channels shows it.")
    trigger_mask: int | None = Field(
        default=None, ge=0, le=actiview.TRIGGER_BITS, description="The trigger lines in use; by default, any seen low."
    )

    @property
    def auxiliary(self) -> tuple[str, ...]:
        """The channels after the pins. From 32 on, pins come in whole banks, so what is left over tells which."""
        n_over = self.n_channels % _BANK_PINS if self.n_channels > _BANK_PINS else 0
        has_ex = n_over in (len(_EX), len(_EX + _SENSORS)) if self.ex is None else self.ex
        return _EX * has_ex + _SENSORS * (n_over == len(_EX) * has_ex + len(_SENSORS))


def open_actiview(where: str, settings: SourceSettings) -> Source:
    options = read_options(ActiViewOptions, settings)
    if settings.rate_hz is None:
        raise InputError("ActiView does not send its sampling rate. Give the one on its TCP tab with --rate HZ.")
    address = format_tcp_address(*parse_tcp_address(where, actiview.DEFAULT_PORT))
    auxiliary = options.auxiliary
    if options.n_channels < len(auxiliary):
        raise InputError(f"{options.n_channels} channels cannot hold EX1 to EX8. Check n_channels, or leave ex out.")
    n_pins = options.n_channels - len(auxiliary)
    pins = [f"{chr(ord('A') + row // _BANK_PINS)}{row % _BANK_PINS + 1}" for row in range(n_pins)]
    channels = name_channels(
        pins or auxiliary,
        options.labels,
        settings,
        scale_uv=options.scale_uv,
        rails=RAILS_24_BIT,
        auxiliary=auxiliary if pins else (),
    )
    if options.status:
        channels += (Channel("Status", ChannelKind.STATUS, unit=""),)
    info = StreamInfo(f"ActiView at {address}", settings.rate_hz, channels, simulated=options.simulated)
    driver = ActiViewDriver(info, options)
    return DeviceSource(info.source, lambda: open_link(TCP_PREFIX + address, DEFAULT_BAUD), driver, options.timeout_s)


class ActiViewDriver(Driver):
    """A new trigger code other than 0 becomes a marker, and so does a change of the CMS or the battery flag.

    A trigger line with nothing on it is pulled high, so a line counts only once it has been seen low.
    """

    def __init__(self, info: StreamInfo, options: ActiViewOptions) -> None:
        self.info = info
        self._name = info.source
        self._options = options
        self._sample_bytes = actiview.VALUE_BYTES * len(info.channels)
        self._finder = actiview.SampleFinder(len(info.channels), has_status=options.status)
        self._timeline = Timeline(info, None, watch_clock=options.watch_clock)
        self._all_well = actiview.CMS_BIT * options.cms_in_range
        self._status = self._all_well
        self._trigger_lines = options.trigger_mask or 0
        self._opening = b""
        self._has_fitted = False

    @property
    def damage(self) -> tuple[int, int]:
        return self._finder.corrupt_frames, self._finder.discarded_bytes

    @property
    def complaint(self) -> str:
        if self._finder.misfit:
            return self._explain_misfit()
        amiss = self._status ^ self._all_well
        warnings = [
            self._timeline.warning,
            "CMS is out of range; check the CMS and DRL electrodes." if amiss & actiview.CMS_BIT else "",
            "The battery is low." if amiss & actiview.BATTERY_LOW_BIT else "",
        ]
        return " ".join(filter(None, warnings))

    def start(self, link: Link) -> None:
        self._finder.reset()
        self._timeline.relink(counter_reset=True)
        self._opening = b""

    def stop(self, link: Link) -> None:
        """A client only reads."""

    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        self._opening += data[: _BYTES_TO_DIAGNOSE - len(self._opening)]
        pieces = [
            Piece(actiview.unpack_samples(s.frames), -(-s.skipped_bytes // self._sample_bytes), s.skipped_bytes > 0)
            for s in self._finder.push(data)
        ]
        self._has_fitted |= bool(pieces)
        if data and self._finder.misfit and len(self._opening) == _BYTES_TO_DIAGNOSE:
            if self._has_fitted:
                raise ConnectionError(self._explain_misfit())
            raise DeviceError(f"{self._name}: {self._explain_misfit()}")
        events: list[SourceEvent] = []
        for event in self._timeline.push(pieces, now_s):
            if isinstance(event, RawBlock) and self._options.status:
                events += self._read_status(event)
            events.append(event)
        return events

    def _read_status(self, block: RawBlock) -> list[Marker]:
        words = block.counts[-1]
        markers = []
        for column in sorted({0, *np.flatnonzero(np.diff(words, prepend=self._status)).tolist()}):
            word, sample = int(words[column]), block.first_sample + column
            if self._options.trigger_mask is None:
                self._trigger_lines |= ~word & actiview.TRIGGER_BITS
            changed, amiss, self._status = word ^ self._status, word ^ self._all_well, word
            if changed & self._trigger_lines and word & self._trigger_lines:
                markers.append(Marker(sample, MarkerKind.TRIGGER, str(word & self._trigger_lines)))
            if changed & actiview.CMS_BIT:
                text = "CMS out of range" if amiss & actiview.CMS_BIT else "CMS in range"
                markers.append(Marker(sample, MarkerKind.NOTE, text))
            if changed & amiss & actiview.BATTERY_LOW_BIT:
                markers.append(Marker(sample, MarkerKind.NOTE, "battery low"))
        return markers

    def _explain_misfit(self) -> str:
        n_channels = actiview.guess_n_channels(self._opening)
        remedy = "Check n_channels, and that ActiView's TCP tab adds the trigger and status channel."
        if n_channels is not None:
            remedy = f"The stream fits n_channels={n_channels}."
        return f"The value after {self._options.n_channels} channels is not a status word. {remedy}"
