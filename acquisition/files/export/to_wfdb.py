"""A WFDB record with the original counts and gain. Gaps and missing values are the format's invalid sample."""

import math
import re
from dataclasses import asdict
from datetime import datetime
from typing import IO

import numpy as np

from acquisition.files.export.excerpt import CountRange, Excerpt
from acquisition.files.units import microvolts_per
from torsomap_core.frames.stream import Channel


def write_wfdb(excerpt: Excerpt, name: str, header: IO[bytes], signals: IO[bytes]) -> list[str]:
    """Format 16 where every count fits, else 32. Returns notes on what had to be rounded."""
    channels, ranges = excerpt.info.channels, excerpt.find_ranges()
    steps = np.array([[_choose_step(channel, span)] for channel, span in zip(channels, ranges, strict=True)])
    peak = max(max(-span.lowest, span.highest) / step for span, step in zip(ranges, steps[:, 0], strict=True))
    bits = 16 if peak < 2**15 - 0.5 else 32
    first_digits, sums = None, np.zeros(len(channels), dtype=np.int64)
    for counts in excerpt.counts():
        digits = np.nan_to_num(np.rint(counts / steps), nan=-(2 ** (bits - 1))).astype(f"<i{bits // 8}")
        first_digits = digits[:, 0].tolist() if first_digits is None else first_digits
        sums += digits.sum(axis=1, dtype=np.int64)
        signals.write(digits.T.tobytes())

    lines = [f"{name} {len(channels)} {excerpt.info.rate_hz:.15g} {excerpt.n_samples}"]
    particulars = asdict(excerpt.info.particulars)
    if date := particulars.pop("date"):
        lines[0] += f" {datetime.fromisoformat(date):%H:%M:%S %d/%m/%Y}"
    shifts_uv = [0.0]
    for channel, step, first, total in zip(
        channels, steps[:, 0].tolist(), first_digits or [], sums.tolist(), strict=True
    ):
        scale = channel.scale * step
        baseline = round(-channel.offset / scale)
        shifts_uv.append(abs(baseline * scale + channel.offset) * channel.is_lead)
        unit = _plain_unit(channel.unit)
        label = re.sub(r"\s+", " ", channel.label)
        converter = _describe_converter(channel, step, bits)
        checksum = (total + 2**15) % 2**16 - 2**15
        lines.append(f"{name}.dat {bits} {1 / scale!r}({baseline})/{unit} {converter} {first} {checksum} 0 {label}")
    lines += [f"# {key}: {' '.join(text.split())}" for key, text in particulars.items() if text]
    header.write("\n".join([*lines, ""]).encode(errors="replace"))

    notes = []
    if not all(span.is_whole and step == 1 for span, step in zip(ranges, steps[:, 0], strict=True)):
        notes.append("Values that are not whole 32-bit counts are rounded, to two billionths of their channel's peak.")
    if max(shifts_uv) > 1e-6:
        notes.append(f"A WFDB baseline is a whole count, which shifts levels by up to {max(shifts_uv):.2g} uV.")
    return notes


def _plain_unit(unit: str) -> str:
    """In the letters that a header allows. A micro sign that was merely dropped would change the unit."""
    if microvolts_per(unit) == 1:
        return "uV"
    spelt = unit.translate(str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "²": "^2"}))
    return re.sub(r"[^A-Za-z0-9_%/^-]", "_", spelt) or "NU"


def _choose_step(channel: Channel, span: CountRange) -> float:
    """Counts to a digit: 1, or the power of two that fills 31 bits."""
    peak = max(-span.lowest, span.highest)
    if span.is_whole and peak < 2**31:
        return 1.0
    return 2.0 ** (math.ceil(math.log2(max(peak, abs(channel.offset / channel.scale), 1e-9))) - 30)


def _describe_converter(channel: Channel, step: float, bits: int) -> str:
    """Resolution and zero, from which a reader gets the rails back."""
    if channel.rails and step == 1 and (levels := channel.rails[1] - channel.rails[0] + 1).bit_count() == 1:
        return f"{levels.bit_length() - 1} {channel.rails[0] + levels // 2}"
    return f"{bits} 0"
