"""The papers' methods on one beat, and on plain arrays. Each raises ``UnavailableError`` where it cannot run."""

from pathlib import Path

from torsomap.shadowing import require_ours

require_ours("acquisition", "processing")

from acquisition import whole_beats
from processing.dipoles.stage import DipoleAnalysis
from processing.heart.stage import HeartAnalysis
from processing.maps.measures import (
    integral_maps,
    pearson_correlation,
    rms_error,
    summed_absolute,
    summed_difference,
    uncentred_correlation,
    vector_amplitude,
    whole_correlation,
)
from processing.maps.stage import MapAnalysis
from processing.micropotentials.residue import component_residue, vcg_residue
from torsomap.api import with_source
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.heart import HeartGeometry, HeartResult, Observability
from torsomap_core.frames.maps import CycleMaps, DipoleTracks
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.transfer import transfer_matrix
from torsomap_core.layouts.catalogue import load_layout
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.table import write_layout
from torsomap_core.settings.settings import Settings

__all__ = [
    "Layout",
    "Mesh",
    "component_residue",
    "cycle_maps",
    "heart_potentials",
    "integral_maps",
    "load_layout",
    "moving_dipoles",
    "observability",
    "pearson_correlation",
    "read_mesh",
    "rms_error",
    "summed_absolute",
    "summed_difference",
    "transfer_matrix",
    "typical_beat",
    "uncentred_correlation",
    "vcg_residue",
    "vector_amplitude",
    "whole_correlation",
    "write_layout",
]


def typical_beat(
    recording: Path | str,
    *,
    layout: Path | str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    family: int = 0,
    qrs_ms: tuple[float, float] | None = None,
    settings: Settings | None = None,
) -> tuple[StreamInfo, Cycle | Average]:
    """A stream's description, with a family's last average or the one beat of a file of two seconds or less.

    Parameters
    ----------
    recording
        The file.
    layout, rate_hz, unit, settings
        As for ``torsomap.analyze``.
    family
        Whose average; 0 is the dominant one.
    qrs_ms
        The start and stop of a single beat's QRS, in place of those that are found.
    """
    chosen = with_source(settings, recording, layout=layout, rate_hz=rate_hz, unit=unit)
    return whole_beats.typical_beat(chosen, qrs_ms=qrs_ms, family=family)


def cycle_maps(
    info: StreamInfo,
    beat: Cycle | Average,
    *,
    reference: Cycle | Average | None = None,
    settings: Settings | None = None,
) -> CycleMaps:
    """Integral maps, derived leads, non-dipolar content, and the comparison with a reference beat of this stream.

    Parameters
    ----------
    info, beat
        As ``typical_beat`` gives them.
    reference
        The beat to compare with.
    settings
        Their group ``maps`` is used.
    """
    analysis = MapAnalysis(info, (settings or Settings()).maps)
    if reference is not None:
        analysis.set_reference(reference)
    return analysis.push(beat)


def heart_potentials(
    info: StreamInfo, beat: Cycle | Average, *, settings: Settings | None = None
) -> tuple[HeartGeometry, HeartResult]:
    """The surfaces used, and the QRS on the heart's, by the method in ``settings.heart``.

    Parameters
    ----------
    info, beat
        As ``typical_beat`` gives them. At least 16 good electrodes need positions.
    settings
        Their group ``heart`` names the method and any meshes.
    """
    analysis = HeartAnalysis(info, (settings or Settings()).for_heart)
    return analysis.geometry, analysis.analyse(beat)


def observability(info: StreamInfo, beat: Cycle | Average, *, settings: Settings | None = None) -> Observability:
    """Which patterns on the heart these electrodes can see above this beat's noise.

    Parameters
    ----------
    info, beat
        As ``typical_beat`` gives them.
    settings
        Their group ``heart`` names any meshes.
    """
    return HeartAnalysis(info, (settings or Settings()).for_heart).observability(beat)


def moving_dipoles(info: StreamInfo, beat: Cycle | Average, *, settings: Settings | None = None) -> DipoleTracks:
    """Three dipoles and a quadrupole for each window of the QRS, in the medium in ``settings.dipoles``.

    Parameters
    ----------
    info, beat
        As ``typical_beat`` gives them. At least 24 good electrodes need positions.
    settings
        Their group ``dipoles`` is used.
    """
    return DipoleAnalysis(info, (settings or Settings()).for_dipoles).analyse(beat)
