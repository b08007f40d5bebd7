"""From a link's settings to its device end and an open port."""

from collections.abc import Sequence
from pathlib import Path

from hardware_sim.devices.actiview import ActiViewDevice
from hardware_sim.devices.cyton import CytonDevice
from hardware_sim.devices.device import Device
from hardware_sim.devices.framed import FramedDevice
from hardware_sim.devices.generic import FixedFrameDevice
from hardware_sim.devices.lsl import LslDevice, LslPort
from hardware_sim.devices.ports import Port, is_serial_port, open_port
from hardware_sim.devices.settings import BitFlips, DroppedBytes, LinkSettings, TimedLinkFault
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.protocols.frame_format import load_frame_format, load_preset
from torsomap_core.protocols.line import require_baud

_DEFAULT_PORT = LinkSettings().port
_LSL_NAME = "torsomap-simulator"


def open_device(
    info: StreamInfo, link: LinkSettings, faults: Sequence[TimedLinkFault], block_samples: int
) -> tuple[Device, Port]:
    if (link.protocol == "generic") != (link.frame is not None):
        raise InputError("The generic protocol needs a frame file, and no other protocol takes one. Set link.frame so.")
    if link.protocol == "lsl":
        if any(isinstance(fault, BitFlips | DroppedBytes) for fault in faults):
            raise InputError("LSL carries samples, not bytes, so it has no bit flips or dropped bytes. Remove them.")
        name = _LSL_NAME if link.port == _DEFAULT_PORT else link.port
        return LslDevice(info), LslPort(info, name, stamps_pushes=link.paced and link.stamps == "push")
    port = link.port
    if link.protocol == "actiview" and port.partition(":")[0] != "tcp":
        if port != _DEFAULT_PORT:
            raise InputError(f"ActiView is a TCP server, so it cannot use {port}. Give tcp or tcp://HOST:PORT.")
        port = "tcp"
    device = _make_device(info, link, block_samples)
    baud = link.baud or device.baud
    if link.baud or is_serial_port(port):
        n_channels, n_bytes = len(info.channels), device.bytes_per_sample
        require_baud(baud, n_channels=n_channels, rate_hz=info.rate_hz, bytes_per_sample=n_bytes)
    return device, open_port(port, baud)


def _make_device(info: StreamInfo, link: LinkSettings, block_samples: int) -> Device:
    if link.frame is not None:
        return FixedFrameDevice(info, load_frame_format(link.frame), "generic", frame=str(Path(link.frame).absolute()))
    match link.protocol:
        case "framed":
            return FramedDevice(info, block_samples)
        case "cyton" | "cyton-daisy":
            return CytonDevice(info, has_daisy=link.protocol == "cyton-daisy")
        case "actiview":
            return ActiViewDevice(info)
        case preset:
            return FixedFrameDevice(info, load_preset(preset), preset)
