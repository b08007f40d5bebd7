"""The ``arrays`` folder: one NumPy file for each per-beat array, and the run's last frames."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from torsomap.results.appending import Appender
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import StreamInfo

CURVE_SPAN_MS = (-250, 150)  # around the QRS offset
_NPY_HEADER_BYTES = 128
_NPY_START = npy.magic(1, 0) + (_NPY_HEADER_BYTES - 10).to_bytes(2, "little")


class BeatArrays:
    """Row ``i`` of every file belongs to row ``i`` of ``beats.csv``; what is unavailable is NaN."""

    def __init__(self, folder: Path, info: StreamInfo) -> None:
        folder.mkdir(exist_ok=True)
        self._rate_hz = info.rate_hz
        self._lags = np.arange(*map(info.samples_in, CURVE_SPAN_MS))
        np.save(folder / "curve_time_ms.npy", self._lags * 1000 / info.rate_hz)
        curves = ("residue_curve_uv", "residue_filtered_uv", "late_waveform_uv", "filtered_qrs_uv")
        widths = dict.fromkeys(curves, len(self._lags))
        widths |= dict.fromkeys(("residue_map_uv", "late_map_uv"), info.n_leads)
        self._files = {name: _GrowingArray(folder / f"{name}.npy", width) for name, width in widths.items()}

    def hold(self, result: BeatResult) -> None:
        late, residue = result.late, result.residue
        origin = round(result.qrs_offset_s * self._rate_hz)
        rows = {"late_map_uv": late.map_uv}
        if late.waveform_uv is not None and late.first_sample is not None:
            rows["late_waveform_uv"] = self._aligned(late.waveform_uv, late.first_sample - origin)
        if (figures := result.figures) is not None:
            rows["filtered_qrs_uv"] = self._aligned(figures.magnitude_uv, figures.first_sample - origin)
        if residue is not None:
            rows["residue_map_uv"] = residue.map_uv
            rows["residue_curve_uv"] = self._aligned(residue.curve_uv, residue.first_sample - origin)
            rows["residue_filtered_uv"] = self._aligned(residue.filtered_curve_uv, residue.first_sample - origin)
        for name, file in self._files.items():
            file.hold(rows.get(name))

    def flush(self) -> None:
        for file in self._files.values():
            file.flush()

    def finish(self) -> None:
        for file in self._files.values():
            file.finish()

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def _aligned(self, curve: Floats, first_lag: int) -> Floats:
        row, first = np.full(len(self._lags), np.nan, np.float32), first_lag - int(self._lags[0])
        part = curve[max(-first, 0) : max(len(row) - first, 0)]
        row[max(first, 0) :][: len(part)] = part
        return row


class _GrowingArray(Appender):
    """A float32 ``.npy`` file that is sound after every flush. Its header has room for the row count to grow."""

    def __init__(self, path: Path, width: int) -> None:
        super().__init__(path)
        self._width = width
        self._no_row = np.full(width, np.nan, "<f4").tobytes()
        self.add(self._header(0))
        self.flush()

    def hold(self, row: Floats | None) -> None:
        self.add(self._no_row if row is None else row.astype("<f4").reshape(self._width).tobytes())

    def flush(self) -> None:
        try:
            super().flush()
        finally:
            if self.n_pieces:
                self.file.seek(0)
                self.file.write(self._header(self.n_pieces - 1))
                self.file.seek(0, 2)

    def _header(self, n_rows: int) -> bytes:
        text = f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({n_rows}, {self._width}), }}".encode()
        return _NPY_START + text.ljust(_NPY_HEADER_BYTES - len(_NPY_START) - 1) + b"\n"


def save_frames(path: Path, frames: Mapping[str, Any]) -> None:
    """Every field of these frames in one ``.npz``, under names such as ``saecg.magnitude_uv``. Nothing is pickled."""
    try:
        with path.open("wb") as file:
            np.savez(file, allow_pickle=False, **dict(_flatten("", frames)))
    except OSError:
        path.unlink(missing_ok=True)  # half an archive opens nowhere
        raise


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, tuple) and any(map(dataclasses.is_dataclass, value)):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}".lstrip("."), item)
    elif value is not None:
        yield name, np.asarray(str(value) if isinstance(value, str) else value)
