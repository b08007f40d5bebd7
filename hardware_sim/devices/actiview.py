"""ActiView's TCP server, in front of a BioSemi Mk2."""

import numpy as np

from hardware_sim.devices.converter import Converter
from hardware_sim.devices.device import Device, Packet
from hardware_sim.feed import Conversion
from torsomap_core.frames.stream import MAX_LEADS, ChannelKind, StreamInfo
from torsomap_core.protocols import actiview
from torsomap_core.protocols.line import DEFAULT_BAUD, TCP_PREFIX
from torsomap_core.protocols.words import RAILS_24_BIT
from torsomap_core.settings.source import SourceSettings

_SCALE_UV = 1 / 32
_ECG_UNIT_SCALE_UV = 1 / 8
_SPEED_MODES = {4096.0: 5, 8192.0: 6, 16384.0: 7}
_USUAL_SPEED_MODE = 4
_OPEN_LINES = 0xFF00  # pulled high, beside a trigger cable that holds the lower eight at 0


class ActiViewDevice(Device):
    """The feed's leads, then a status word whose triggers are those of the feed's status channel, or else at rest."""

    def __init__(self, info: StreamInfo) -> None:
        is_ecg_unit = all(lead.scale == _ECG_UNIT_SCALE_UV for lead in info.leads)
        self._scale_uv = _ECG_UNIT_SCALE_UV if is_ecg_unit else _SCALE_UV
        self._converter = Converter(info, "ActiView", min(info.n_leads, MAX_LEADS), self._scale_uv, RAILS_24_BIT)
        self._info = info
        self._status_rows = [row for row, channel in enumerate(info.channels) if channel.kind is ChannelKind.STATUS]
        mode = _SPEED_MODES.get(info.rate_hz, _USUAL_SPEED_MODE)
        self._status = actiview.MK2_BIT | actiview.CMS_BIT | actiview.speed_mode_bits(mode)
        self.baud = DEFAULT_BAUD
        self.bytes_per_sample = actiview.VALUE_BYTES * (info.n_leads + 1)

    def source(self, where: str) -> SourceSettings:
        options = self._converter.options | {"n_channels": self._info.n_leads, "scale_uv": self._scale_uv}
        address = f"actiview:{where.removeprefix(TCP_PREFIX)}"
        return SourceSettings(address=address, rate_hz=self._info.rate_hz, options=options)

    def encode(self, first_sample: int, conversion: Conversion) -> list[Packet]:
        n_samples = conversion.counts.shape[1]
        status = np.full(n_samples, self._status, dtype=np.int32)
        if self._status_rows:
            status |= conversion.counts[self._status_rows[0]] & actiview.TRIGGER_BITS
        else:
            status |= _OPEN_LINES
        counts = np.vstack([self._converter.convert(conversion.counts), status])
        return [Packet(actiview.pack_samples(counts), n_samples, n_samples)]
