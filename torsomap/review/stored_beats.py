"""Each beat's result, put together again from its rows of ``beats.csv`` and of the arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torsomap.results.reading import Results
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.micropotentials import BeatResult, LateForm, LatePotential, QrsFigures, Residue, Verdict
from torsomap_core.measures import FILTERED_LEAD_IN_MS
from torsomap_core.tables.writer import plain_cell

_QUIET_TAIL_MS = 30  # the end of a waveform, which a late potential seldom reaches
_FIGURES = ("fqrs_ms", "las40_ms", "rms40_uv", "fqrs_sd_ms", "las40_sd_ms", "rms40_sd_uv")


class StoredBeats:
    """Beats are addressed by their row. ``columns`` are those of ``beats.csv``."""

    def __init__(self, results: Results) -> None:
        self.columns = results.beats
        self.times_s: Floats = self.columns["time_s"]
        self._rate_hz = float(results.summary["rate_hz"])
        assert results.folder is not None  # a stored run is read from a folder
        folder = results.folder / "arrays"
        try:
            # Mapped, so that a long run costs no memory.
            self._arrays: dict[str, NDArray[Any]] = {
                path.stem: np.load(path, mmap_mode="r") for path in folder.glob("*.npy")
            }
            self._first_lag = round(float(self._arrays.pop("curve_time_ms")[0]) * self._rate_hz / 1000)
            if len(self._arrays["late_map_uv"]) != len(self):
                raise ValueError("it has other beats than beats.csv")
        except (OSError, ValueError, KeyError, EOFError) as error:
            raise InputError(f"{folder} is not as torsomap wrote it ({error}). Analyse the recording again.") from None

    def __len__(self) -> int:
        return len(self.times_s)

    def close(self) -> None:
        self._arrays.clear()

    def row_of(self, beat: int) -> int:
        """The row of the beat with this number."""
        if not len(rows := np.flatnonzero(self.columns["beat"] == beat)):
            numbers = f"0 to {self.columns['beat'].max()}" if len(self) else "none"
            raise InputError(f"There is no beat {beat}. The beats of this run: {numbers}.")
        return int(rows[0])

    def nearest(self, time_s: float) -> int:
        return int(np.abs(self.times_s - time_s).argmin())

    def between(self, start_s: float, stop_s: float) -> range:
        first, stop = np.searchsorted(self.times_s, [start_s, stop_s])
        return range(first, stop)

    def leads_used(self, row: int) -> Flags | None:
        """``(n_leads,)``: the leads that the analysis trusted in this beat, if it left a map that tells."""
        residue_uv = self._map("residue_map_uv", row)
        return None if residue_uv is None else np.isfinite(residue_uv)

    def result(self, row: int) -> BeatResult:
        cells = {name: column[row].item() for name, column in self.columns.items()}
        cells = {name: None if isinstance(cell, float) and math.isnan(cell) else cell for name, cell in cells.items()}
        return BeatResult(
            index=cells["beat"],
            first_sample=round(cells["qrs_onset_s"] * self._rate_hz),
            time_s=cells["time_s"],
            qrs_onset_s=cells["qrs_onset_s"],
            qrs_offset_s=cells["qrs_offset_s"],
            rr_ms=cells["rr_ms"],
            family=cells["family"],
            kind=BeatKind(cells["kind"]),
            late=self._late(row, cells),
            residue=self._residue(row, cells),
            figures=self._figures(row, cells),
        )

    def _late(self, row: int, cells: dict[str, Any]) -> LatePotential:
        first_sample, waveform_uv = self._curve("late_waveform_uv", row)
        noise_uv = cells.get("late_waveform_noise_uv")
        if noise_uv is None and waveform_uv is not None:  # older folders do not hold it
            noise_uv = float(np.sqrt(np.mean(waveform_uv[-round(_QUIET_TAIL_MS * self._rate_hz / 1000) :] ** 2)))
        site_mm = [cells[f"late_site_{axis}_mm"] for axis in "xyz"]
        return LatePotential(
            Verdict(cells["late_verdict"]),
            plain_cell(cells["reason"]),
            score=cells["late_score"],
            threshold=cells["late_threshold"],
            amplitude_uv=cells["late_uv"],
            duration_ms=cells["late_duration_ms"],
            noise_uv=cells["noise_uv"],
            detectable_uv=cells["late_detectable_uv"],
            first_sample=first_sample,
            waveform_uv=waveform_uv,
            waveform_noise_uv=noise_uv,
            map_uv=self._map("late_map_uv", row),
            site_mm=None if None in site_mm else np.array(site_mm),
            form=LateForm(cells["late_form"]) if cells["late_form"] else None,
            end_ms=cells["late_end_ms"],
            site_radius_mm=cells["late_site_radius_mm"],
            site_name=plain_cell(cells["late_site_name"]),
            number=None if cells["late_number"] is None else int(cells["late_number"]),
            detectable_tail_uv=cells["late_detectable_tail_uv"],
            detectable_inside_uv=cells["late_detectable_inside_uv"],
        )

    def _figures(self, row: int, cells: dict[str, Any]) -> QrsFigures | None:
        first_sample, magnitude_uv = self._curve("filtered_qrs_uv", row)
        if first_sample is None or magnitude_uv is None:
            return None
        if np.isfinite(self._arrays["filtered_qrs_uv"][row, 0]):  # before a wide QRS, the file lacks its quiet start
            n_cut = max(first_sample - round((cells["qrs_onset_s"] - FILTERED_LEAD_IN_MS / 1000) * self._rate_hz), 0)
            first_sample, magnitude_uv = first_sample - n_cut, np.pad(magnitude_uv, (n_cut, 0), constant_values=np.nan)
        onset_ms = FILTERED_LEAD_IN_MS + cells["fqrs_onset_ms"]
        return QrsFigures(
            **{name: cells[name] for name in _FIGURES},
            first_sample=first_sample,
            magnitude_uv=magnitude_uv,
            onset_ms=onset_ms,
            offset_ms=onset_ms + cells["fqrs_ms"],
            n_prior_beats=int(cells["fqrs_prior_beats"]),
        )

    def _residue(self, row: int, cells: dict[str, Any]) -> Residue | None:
        first_sample, curve_uv = self._curve("residue_curve_uv", row)
        filtered_uv, map_uv = self._curve("residue_filtered_uv", row)[1], self._map("residue_map_uv", row)
        if first_sample is None or curve_uv is None or filtered_uv is None or map_uv is None:
            return None
        return Residue(first_sample, cells["residue_rms_uv"], curve_uv, filtered_uv, map_uv)

    def _map(self, name: str, row: int) -> Floats | None:
        values = np.array(self._arrays[name][row])
        return values if np.isfinite(values).any() else None

    def _curve(self, name: str, row: int) -> tuple[int | None, Floats | None]:
        """The known part of a curve, and its first sample."""
        values = self._map(name, row) if name in self._arrays else None
        if values is None:
            return None, None
        known = np.flatnonzero(np.isfinite(values))
        origin = round(float(self.columns["qrs_offset_s"][row]) * self._rate_hz)
        return origin + self._first_lag + int(known[0]), values[known[0] : known[-1] + 1]
