"""The work of ``torsomap maps``: a recording or a single beat in, tables and a reference beat out."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.opening import open_recording
from acquisition.whole_beats import TypicalBeat, whole_beats
from processing.maps.reference import ReferenceBeat
from processing.maps.stage import MapAnalysis
from torsomap.results.folder import make_folder, set_aside
from torsomap.results.plain_files import write_columns, write_summary
from torsomap.results.tables import CsvTable
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.maps import INTERVALS, TWELVE_LEADS, CycleMaps
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.settings import Settings

_FILES = ("maps.json", "map_beats.csv", "integral_maps.csv", "map_signals.csv", "reference.npz")
_DIPOLARITY = ("non_dipolar_content", "shifted_non_dipolar_content", "azimuth_deg", "elevation_deg")
_LIKENESS = ("qrs_correlation", "whole_correlation", "pearson", "uncentred", "summed_difference_uv", "rms_error_uv")
_BEAT_COLUMNS = (
    *("beat", "qrs_onset_s", "family"),
    *(f"{interval}_{measure}" for interval in INTERVALS for measure in _DIPOLARITY),
    *_LIKENESS,
)


def write_maps(
    settings: Settings, out: Path, *, qrs_ms: tuple[float, float] | None = None, family: int = 0
) -> dict[str, Any]:
    """Characterise every beat of ``settings.source``, and one family's typical beat in full. Returns ``maps.json``."""
    with open_recording(settings.source) as recording:
        info = recording.info
        analysis, typical = MapAnalysis(info, settings.maps), TypicalBeat(info, family)
        make_folder(out)
        n_beats, unfinished = 0, out / "map_beats.csv.part"
        try:
            with closing(CsvTable(unfinished, _BEAT_COLUMNS)) as table:
                for beat in whole_beats(recording, settings, qrs_ms=qrs_ms):
                    typical.add(beat)
                    if isinstance(beat, Cycle):
                        table.add(map(_figures(info, beat, analysis.push(beat)).get, _BEAT_COLUMNS))
                        n_beats += 1
            beat = typical.result()
            set_aside(out, _FILES)  # only now, so that a refusal leaves the earlier results in place
            unfinished.replace(out / "map_beats.csv")
        finally:
            unfinished.unlink(missing_ok=True)
    maps = analysis.push(beat)
    _write_lead_maps(out / "integral_maps.csv", info, beat, maps)
    _write_signals(out / "map_signals.csv", info, maps)
    ReferenceBeat.from_cycle(info, beat).save(out / "reference.npz")
    summary = {
        "n_beats": n_beats,
        "n_averaged": beat.n_beats if isinstance(beat, Average) else 1,
        "waves_ms": {name: None if at is None else 1000 * at / info.rate_hz for name, at in asdict(beat.waves).items()},
        "typical_beat": {name: value for name, value in _figures(info, beat, maps).items() if np.isfinite(value)},
        "basis": maps.basis or None,
        "reference": maps.comparison.reference if maps.comparison else None,
        "twelve_lead_origin": maps.twelve_lead_origin or None,
        "vcg_origin": maps.vcg_origin or None,
        "unavailable": analysis.unavailable,
    }
    return write_summary(out / "maps.json", summary, settings, "maps")


def _figures(info: StreamInfo, beat: Cycle | Average, maps: CycleMaps) -> dict[str, float]:
    onset_s = (beat.first_sample + beat.waves.qrs_onset) / info.rate_hz
    figures = {"beat": beat.index, "qrs_onset_s": onset_s, "family": beat.family}
    if maps.non_dipolar_content and maps.shifted_non_dipolar_content and maps.angles_deg:
        for interval, content in maps.non_dipolar_content.items():
            values = content, maps.shifted_non_dipolar_content[interval], *maps.angles_deg[interval]
            figures |= {f"{interval}_{measure}": value for measure, value in zip(_DIPOLARITY, values, strict=True)}
    if maps.comparison is not None:
        figures |= {measure: getattr(maps.comparison, measure) for measure in _LIKENESS}
    return figures


def _write_lead_maps(path: Path, info: StreamInfo, beat: Cycle | Average, maps: CycleMaps) -> None:
    kinds = {
        "uv_ms": maps.integrals_uv_ms,
        "difference_uv_ms": maps.comparison.difference_uv_ms if maps.comparison else {},
        "departure_sd": maps.departure or {},
    }
    absent = np.full(info.n_leads, np.nan)
    columns = {f"{name}_{kind}": found.get(name, absent) for kind, found in kinds.items() for name in INTERVALS}
    write_columns(path, {"label": info.labels, "good": beat.good.astype(int), **columns})


def _write_signals(path: Path, info: StreamInfo, maps: CycleMaps) -> None:
    n_samples = len(maps.summed_absolute_uv)

    def named(names: Sequence[str], signals: Floats | None) -> dict[str, Floats]:
        rows = np.full((len(names), n_samples), np.nan) if signals is None else np.atleast_2d(signals)
        return dict(zip(names, rows, strict=True))

    columns = {
        "time_ms": np.arange(n_samples) * 1000 / info.rate_hz,
        "summed_absolute_uv": maps.summed_absolute_uv,
        **named(["vector_amplitude_uv"], maps.vector_amplitude_uv),
        **named([f"{lead}_uv" for lead in TWELVE_LEADS], maps.twelve_lead_uv),
        **named(["X_uv", "Y_uv", "Z_uv"], maps.vcg_uv),
        **named(["correlation"], maps.comparison.correlation_curve if maps.comparison else None),
    }
    write_columns(path, columns)
