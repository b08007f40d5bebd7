"""The work of ``torsomap dipoles``: a recording or a single beat in, its moving sources out."""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.whole_beats import typical_beat
from processing.dipoles.stage import DipoleAnalysis
from torsomap.results.folder import make_folder, set_aside
from torsomap.results.plain_files import write_columns, write_summary
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average
from torsomap_core.frames.maps import DipoleTracks
from torsomap_core.settings.settings import Settings

_AXES = "xyz"


def write_dipoles(
    settings: Settings, out: Path, *, qrs_ms: tuple[float, float] | None = None, family: int = 0
) -> dict[str, Any]:
    """Fit the typical beat of ``settings.source``, write the tables into ``out``, and return ``dipoles.json``."""
    info, beat = typical_beat(settings, qrs_ms=qrs_ms, family=family)
    try:
        tracks = DipoleAnalysis(info, settings.for_dipoles).analyse(beat)
    except UnavailableError as cause:
        raise InputError(f"{info.source}: {cause}") from None
    make_folder(out)
    set_aside(out, ("dipoles.json", "dipoles.csv", "electrode_shifts.csv"))
    write_columns(out / "dipoles.csv", _columns(tracks))
    if tracks.electrode_shifts_mm is not None:
        shifts_mm = {f"shift_{axis}_mm": tracks.electrode_shifts_mm[:, at] for at, axis in enumerate(_AXES)}
        write_columns(out / "electrode_shifts.csv", {"label": info.labels, **shifts_mm})
    figures = {
        "medium": tracks.medium,
        "n_averaged": beat.n_beats if isinstance(beat, Average) else 1,
        "bad_leads": [info.labels[row] for row in np.flatnonzero(~beat.good)],
        "qrs_onset_s": (beat.first_sample + beat.waves.qrs_onset) / info.rate_hz,
        "qrs_offset_s": (beat.first_sample + beat.waves.qrs_offset) / info.rate_hz,
        "n_windows": len(tracks.times_ms),
        "deviation": tracks.qrs_deviation,
        "rms_error_uv": tracks.qrs_rms_error_uv,
    }
    return write_summary(out / "dipoles.json", figures, settings, "dipoles")


def _columns(tracks: DipoleTracks) -> dict[str, Any]:
    columns: dict[str, Any] = {"time_ms": tracks.times_ms, "deviation": tracks.deviation}
    for dipole in range(tracks.positions_mm.shape[1]):
        name = f"dipole{dipole + 1}"
        columns |= {f"{name}_{axis}_mm": tracks.positions_mm[:, dipole, at] for at, axis in enumerate(_AXES)}
        columns |= {f"{name}_p{axis}_ua_m": tracks.moments[:, dipole, at] for at, axis in enumerate(_AXES)}
        if tracks.confined is not None:
            columns[f"{name}_confined"] = tracks.confined[:, dipole].astype(int)
    if tracks.quadrupole_positions_mm is not None and tracks.quadrupoles is not None:
        columns |= {f"quadrupole_{axis}_mm": tracks.quadrupole_positions_mm[:, at] for at, axis in enumerate(_AXES)}
        for row, column in zip(*np.triu_indices(3), strict=True):
            columns[f"quadrupole_q{_AXES[row]}{_AXES[column]}_ua_m_mm"] = tracks.quadrupoles[:, row, column]
    return columns
