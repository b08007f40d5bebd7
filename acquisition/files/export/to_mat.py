"""A version 5 MAT file. SciPy writes the small variables; the samples follow in pieces, as SciPy cannot."""

import struct
from dataclasses import asdict
from typing import IO

import numpy as np

from acquisition.files.export.excerpt import Excerpt
from acquisition.files.export.to_csv import event_rows
from torsomap_core.errors import InputError

_FORMAT_VERSION = 1
_MAX_VARIABLE_BYTES = 2**31 - 64
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _DOUBLE_CLASS = 1, 5, 6, 9, 14, 6


def write_mat(excerpt: Excerpt, file: IO[bytes]) -> list[str]:
    """``data`` is channels by samples, double, in ``units``; NaN in gaps."""
    from scipy.io import savemat

    info = excerpt.info
    n_channels = len(info.channels)
    n_bytes = 8 * n_channels * excerpt.n_samples
    if n_bytes > _MAX_VARIABLE_BYTES:
        raise InputError(
            f"A MAT variable holds 2 GB, which is {_MAX_VARIABLE_BYTES // (8 * n_channels * info.rate_hz):.0f} s of "
            f"{info.source}. Export a part with --start and --stop, or export to WFDB."
        )
    positions_mm = np.full((n_channels, 3), np.nan)
    if info.positions_mm is not None:
        positions_mm[info.lead_rows] = info.positions_mm
    variables = {
        "format_version": _FORMAT_VERSION,
        "rate_hz": float(info.rate_hz),
        "labels": np.array([channel.label for channel in info.channels], dtype=object),
        "units": np.array([channel.unit for channel in info.channels], dtype=object),
        "kinds": np.array([channel.kind.value for channel in info.channels], dtype=object),
        "positions_mm": positions_mm,
        "events": np.array(event_rows(excerpt), dtype=object).reshape(-1, 4),
        **{name: text for name, text in asdict(info.particulars).items() if text},
    }
    savemat(file, variables, oned_as="column")
    description = struct.pack("=8I", _UINT32, 8, _DOUBLE_CLASS, 0, _INT32, 8, n_channels, excerpt.n_samples)
    description += struct.pack("=II8sII", _INT8, 4, b"data", _DOUBLE, n_bytes)
    file.write(struct.pack("=II", _MATRIX, len(description) + n_bytes) + description)
    file.writelines(values.astype(np.float64).tobytes(order="F") for values in excerpt.values())
    return []
