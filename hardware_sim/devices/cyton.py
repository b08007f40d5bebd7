"""An OpenBCI Cyton, with or without a Daisy: its packets, and the commands that start, stop and scale them."""

import re

import numpy as np

from hardware_sim.devices.converter import Converter
from hardware_sim.devices.device import Device, Packet
from hardware_sim.feed import Conversion
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.protocols.cyton import CHANNEL_NAMES, DEFAULT_GAIN, GAINS
from torsomap_core.protocols.frame_format import load_preset
from torsomap_core.protocols.generic import FrameCodec
from torsomap_core.protocols.words import RAILS_24_BIT
from torsomap_core.settings.source import SourceSettings

_BOARD_CHANNELS = 8
_SWITCH_OFF = "12345678qwertyui"
_SWITCH_ON = "!@#$%^&*QWERTYUI"
_COMMAND_LENGTHS = {"x": 9, "z": 5, "~": 2}
_CHANNEL_SETTING = re.compile(f"x([{CHANNEL_NAMES}])([01])([0-6])[0-7][01]([01])[01]X")
_AUXILIARY = slice(26, 32)
_LYING_FLAT = np.array([0, 0, 8000], ">i2").view(np.uint8)  # 1 g on the third axis
_PACKETS_A_READING = 10  # the accelerometer runs at 25 Hz; the packets between hold zeros
_FIXED_REPLIES = {"V": "v3.1.2", "D": "060110", "~~": "Success: Sample rate is 250Hz"}


class CytonDevice(Device):
    """With a Daisy, a feed at 250 Hz is averaged in pairs, as the firmware does; one at 125 Hz is sent as it is.

    Against SRB2 a count is the reference less the electrode. Without it, a lead is taken to lie between P and N.
    """

    def __init__(self, info: StreamInfo, *, has_daisy: bool) -> None:
        frame_format = load_preset("cyton")
        name = "A Cyton with a Daisy" if has_daisy else "A Cyton"
        if info.rate_hz not in ((125, 250) if has_daisy else (250,)):
            raise InputError(f"{name} samples at 250 Hz, and {info.source} at {info.rate_hz:g}. Use a rate of 250 Hz.")
        n_channels = _BOARD_CHANNELS * (1 + has_daisy)
        self._converter = Converter(info, name, n_channels, -frame_format.values.scale_uv, RAILS_24_BIT)
        self._codec = FrameCodec(frame_format)
        self._rate_hz = info.rate_hz
        self._packets_a_sample = round(frame_format.rate_hz / info.rate_hz)
        self._has_daisy = self._uses_daisy = has_daisy
        self._gains = np.full(len(CHANNEL_NAMES), DEFAULT_GAIN)
        self._powered = np.ones(len(CHANNEL_NAMES), dtype=bool)
        self._on_srb2 = np.ones(len(CHANNEL_NAMES), dtype=bool)
        self._command = ""
        self._counter_offset: int | None = None
        self._previous = np.zeros((n_channels, 0), dtype=np.int32)
        self.baud = frame_format.baud
        self.bytes_per_sample = frame_format.frame_bytes * self._packets_a_sample
        self.streaming = False

    def source(self, where: str) -> SourceSettings:
        kind = "cyton-daisy" if self._has_daisy else "cyton"
        return SourceSettings(address=f"{kind}:{where}", rate_hz=self._rate_hz, options=self._converter.options)

    def encode(self, first_sample: int, conversion: Conversion) -> list[Packet]:
        counts = self._converter.convert(conversion.counts).repeat(self._packets_a_sample, axis=1)
        factors = self._gains * self._powered * np.where(self._on_srb2, 1, -1) / DEFAULT_GAIN
        counts = np.rint(counts * factors[: len(counts), None]).clip(*RAILS_24_BIT).astype(np.int32)
        first_packet = first_sample * self._packets_a_sample
        packets = []
        if self._counter_offset is None:
            n_invalid = 2 * self._uses_daisy  # the first pair, which has no conversion before it
            self._counter_offset, self._previous = n_invalid - first_packet, counts[:, :1]
            if n_invalid:
                packets.append(Packet(self._codec.encode(0, np.zeros((_BOARD_CHANNELS, 2), np.int32)).tobytes()))
        values = counts[:_BOARD_CHANNELS]
        if self._uses_daisy:
            means = (
                counts if self._packets_a_sample == 2 else (counts + np.hstack([self._previous, counts[:, :-1]])) >> 1
            )
            self._previous = counts[:, -1:]
            values = np.where(np.arange(counts.shape[1]) % 2, means[:_BOARD_CHANNELS], means[_BOARD_CHANNELS:])
        frames = self._codec.encode(first_packet + self._counter_offset, values)
        frames[-first_packet % _PACKETS_A_READING :: _PACKETS_A_READING, _AUXILIARY] = _LYING_FLAT
        return [*packets, Packet(frames.tobytes(), conversion.counts.shape[1], len(frames))]

    def answer(self, commands: bytes) -> bytes:
        replies = ""
        for letter in commands.decode("latin-1"):
            self._command += letter
            if len(self._command) == _COMMAND_LENGTHS.get(self._command[0], 1):
                reply, self._command = self._obey(self._command), ""
                replies += f"{reply}$$$" if reply and not self.streaming else ""
        return replies.encode()

    def _obey(self, command: str) -> str:
        """Test signals, impedance, time stamps and other rates are not emulated, and get no reply."""
        if command in "vd":
            self._gains[:], self._powered[:], self._on_srb2[:] = DEFAULT_GAIN, True, True
        if command == "v":
            self.streaming, self._uses_daisy = False, self._has_daisy
            daisy = "On Daisy ADS1299 Device ID: 0x3E\r\n" if self._has_daisy else ""
            return (
                f"OpenBCI V3 8-16 channel\r\nOn Board ADS1299 Device ID: 0x3E\r\n{daisy}LIS3DH Device ID: 0x33\r\n"
                "Firmware: v3.1.2\r\n"
            )
        if command == "d":
            return "updating channel settings to default"
        if command == "C":
            attached = "daisy attached" * (not self._uses_daisy)
            self._uses_daisy = self._has_daisy
            return f"{attached}16" if self._has_daisy else "no daisy to attach!8"
        if command == "c":
            removed, self._uses_daisy = self._uses_daisy, False
            return "daisy removed" * removed
        if setting := _CHANNEL_SETTING.fullmatch(command):
            row = CHANNEL_NAMES.index(setting[1])
            self._powered[row], self._gains[row] = setting[2] == "0", GAINS[int(setting[3])]
            self._on_srb2[row] = setting[4] == "1"
            return f"Success: Channel set for {row + 1}"
        if command[0] == "x":
            return "Failure: too few chars" if "X" in command[:-1] else "Failure: 9th char not X"
        if command in "bs":
            self.streaming, self._counter_offset = command == "b", None
        elif command in _SWITCH_OFF + _SWITCH_ON:
            self._powered[(_SWITCH_OFF + _SWITCH_ON).index(command) % len(_SWITCH_ON)] = command in _SWITCH_ON
        return _FIXED_REPLIES.get(command, "")
