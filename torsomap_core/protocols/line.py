"""What both ends must agree on about the line: whether a baud rate suffices, and how a TCP address is written."""

import math
import re

from torsomap_core.errors import InputError

BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits, a stop bit
DEFAULT_BAUD = 921_600
TCP_PREFIX = "tcp://"


def require_baud(baud: int, *, n_channels: int, rate_hz: float, bytes_per_sample: float) -> None:
    """Refuse a line too slow for the stream. ``bytes_per_sample`` is for all channels at one instant."""
    needed = math.ceil(bytes_per_sample * rate_hz * BITS_PER_BYTE)
    if needed > baud:
        raise InputError(
            f"{baud:,} baud is too slow for {n_channels} channels at {rate_hz:g} Hz: {bytes_per_sample:.5g} bytes a "
            f"sample x {rate_hz:g} Hz x {BITS_PER_BYTE} bits a byte = {needed:,} baud. Raise the baud rate, send "
            "fewer channels or samples, or use native USB or TCP."
        )


def format_tcp_address(host: str, port: int) -> str:
    """``HOST:PORT``, with an IPv6 host in brackets."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_tcp_address(text: str, default_port: int | None = None) -> tuple[str, int]:
    """``HOST:PORT`` or ``[IPv6]:PORT``, with or without ``tcp://``, as a host and a port."""
    match = re.fullmatch(r"(?:\[(.+)\]|([^:/]+))(?::(\d{1,5}))?", text.removeprefix(TCP_PREFIX))
    port = int(match[3]) if match and match[3] else default_port
    if match is None or port is None or port > 65_535:
        raise InputError(f"{text!r} is not a TCP address. Write HOST:PORT, such as 127.0.0.1:8888.")
    return match[1] or match[2], port
