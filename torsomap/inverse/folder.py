"""Solve a recording into a folder: the potentials, and beside them one beat's activation and observability."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.opening import open_recording
from acquisition.files.recording import Recording
from acquisition.skin_blocks import SkinBlock, skin_blocks
from acquisition.whole_beats import LONGEST_SINGLE_BEAT_S, TypicalBeat, find_qrs, is_single_beat, whole_beats
from processing.heart.own_transfer import node_names
from processing.heart.stage import HeartAnalysis
from torsomap.inverse.potentials import PotentialsWriter
from torsomap.results.folder import make_folder, set_aside
from torsomap.results.plain_files import write_columns, write_summary
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.heart import HeartResult, Observability
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.mesh_files.writing import write_obj
from torsomap_core.settings.settings import Settings

_NAMES = ("heart_uv.csv", "inverse.json", "heart_surface.obj", "heart_nodes.csv", "skin_patterns.csv")
_SHORTEST_BEAT_MS = 150  # less is all QRS, or a few maps

_log = logging.getLogger(__name__)


def write_inverse(
    settings: Settings,
    out: Path,
    *,
    qrs_ms: tuple[float, float] | None = None,
    family: int = 0,
    as_is: bool = False,
    progress: Callable[[float], object] = lambda share: None,
) -> dict[str, Any]:
    """Map ``settings.source`` on the heart, into the folder ``out``. Returns what ``inverse.json`` holds.

    A file longer than a single beat has its mains and baseline removed first, unless ``as_is``.
    """
    with open_recording(settings.source) as recording:
        info = recording.info
        start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
        conditioned = not as_is and not is_single_beat(recording)
        analysis = HeartAnalysis(info, settings.for_heart)
        writer = PotentialsWriter(info, analysis.model, analysis.solver)
        parameter = writer.choose_parameter(_telling_blocks(recording, settings, qrs_ms, conditioned=conditioned))
        if not conditioned:
            _warn_of_offsets(info.source, next(skin_blocks(recording, settings, conditioned=False)))
        try:
            beat, unavailable = _map_beat(analysis, _typical_beat(recording, settings, qrs_ms, family), parameter), {}
        except UnavailableError as cause:
            beat, unavailable = None, dict.fromkeys(("activation", "observability"), str(cause))

        make_folder(out)
        set_aside(out, _NAMES)
        unfinished = out / "heart_uv.csv.part"
        with unfinished.open("w", encoding="utf-8", newline="") as file:
            blocks = skin_blocks(recording, settings, conditioned=conditioned)
            coverage = writer.write(file, blocks, parameter, lambda n_samples: progress(n_samples / (stop - start)))
        unfinished.replace(out / "heart_uv.csv")

    write_obj(out / "heart_surface.obj", analysis.model.given_heart, analysis.geometry.description)
    summary = {
        "method": settings.heart.method.value,
        "parameter_name": settings.heart.method.parameter_name,
        "parameter": parameter,
        "parameter_chosen": settings.heart.parameter is None,
        "generic": analysis.geometry.generic,
        "geometry": analysis.geometry.description,
        "n_nodes": len(analysis.model.given_heart.points_mm),
        "rate_hz": info.rate_hz,
        "start_s": start / info.rate_hz,
        "conditioned": conditioned,
        **coverage,
        "activation": None,
        "observability": None,
        **(_write_beat(out, analysis, info, *beat) if beat else {}),
        "unavailable": unavailable,
    }
    return write_summary(out / "inverse.json", summary, settings, "heart")


def _telling_blocks(
    recording: Recording, settings: Settings, qrs_ms: tuple[float, float] | None, *, conditioned: bool
) -> Iterator[SkinBlock]:
    """What the parameter is chosen on. Of a single beat only the QRS: a stimulus and the atria are not on the mesh."""
    info = recording.info
    start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
    is_one_beat = not conditioned and stop - start <= LONGEST_SINGLE_BEAT_S * info.rate_hz
    for block in skin_blocks(recording, settings, conditioned=conditioned):
        onset, offset = 0, block.potentials_uv.shape[1]
        if is_one_beat and block.good.any() and offset >= info.samples_in(_SHORTEST_BEAT_MS):
            given = [info.samples_in(at_ms) - start for at_ms in qrs_ms or ()]
            valid = given and 0 <= given[0] < given[1] <= offset
            onset, offset = given if valid else find_qrs(info, block.potentials_uv[block.good].astype(np.float32))
        yield replace(block, potentials_uv=block.potentials_uv[:, onset:offset])


def _warn_of_offsets(source: str, block: SkinBlock) -> None:
    if block.potentials_uv.size and block.good.any():
        levels_uv = np.median(block.potentials_uv[block.good], axis=1, keepdims=True)
        if 0 < np.std(block.potentials_uv[block.good] - levels_uv, axis=0).max() < np.std(levels_uv):
            _log.warning("%s has offsets larger than its signal. They are mapped too: remove its baseline.", source)


def _typical_beat(
    recording: Recording, settings: Settings, qrs_ms: tuple[float, float] | None, family: int
) -> Cycle | Average:
    """Unavailable where none is found; refused only where the user asked for one that is not there."""
    info, asked = recording.info, qrs_ms is not None or family != 0
    try:
        if qrs_ms is None and is_single_beat(recording):  # with its limits given, the beat is taken as it is
            start, _ = recording.sample_range(settings.source.start_s, settings.source.stop_s)
            block = next(skin_blocks(recording, settings, conditioned=False))
            onset, offset = find_qrs(info, block.potentials_uv[block.good].astype(np.float32))
            qrs_ms = 1000 * (start + onset) / info.rate_hz, 1000 * (start + offset) / info.rate_hz
        typical = TypicalBeat(info, family)
        for beat in whole_beats(recording, settings, qrs_ms=qrs_ms):
            typical.add(beat)
        return typical.result()
    except InputError as cause:
        if asked:
            raise
        raise UnavailableError(str(cause)) from None


def _map_beat(analysis: HeartAnalysis, beat: Cycle | Average, parameter: float) -> tuple[HeartResult, Observability]:
    beat = replace(beat, good=beat.good & ~analysis.solver.stray_leads(beat.potentials_uv, beat.good))
    return analysis.analyse(beat, parameter=parameter), analysis.observability(beat, parameter=parameter)


def _write_beat(
    out: Path, analysis: HeartAnalysis, info: StreamInfo, result: HeartResult, seen: Observability
) -> dict[str, Any]:
    model = analysis.model
    names = node_names(len(model.given_heart.points_mm))
    maps = {"activation_ms": result.activation_ms}
    for name, patterns in (("pattern", seen.heart_patterns), ("component", seen.heart_components)):
        maps |= {f"{name}_{k + 1}": pattern for k, pattern in enumerate(() if patterns is None else patterns.T)}
    if result.recovery_ms is not None:
        maps["recovery_ms"] = result.recovery_ms
    write_columns(
        out / "heart_nodes.csv",
        {
            "node": names,
            **dict(zip(("x_mm", "y_mm", "z_mm"), model.given_heart.points_mm.T, strict=True)),
            **{name: model.given_points.interpolate(values) for name, values in maps.items()},
            "timed": (model.geometry.below_atria_mm(model.given_heart.points_mm) > 0).astype(int),
        },
    )
    skin_maps = {f"pattern_{k + 1}": pattern for k, pattern in enumerate(seen.skin_patterns.T)}
    write_columns(out / "skin_patterns.csv", {"label": info.labels, **skin_maps})
    earliest = np.linalg.norm(model.given_heart.points_mm - result.earliest_site_mm, axis=1).argmin()
    return {
        "activation": {
            "qrs_onset_s": result.first_sample / info.rate_hz,
            "qrs_offset_s": (result.first_sample + result.potentials_uv.shape[1] - 1) / info.rate_hz,
            "earliest_node": names[earliest],
            "earliest_site_mm": result.earliest_site_mm.tolist(),
            "earliest_ms": float(result.activation_ms.min()),
            "latest_ms": float(result.activation_ms.max()),
            "misfit": result.misfit,
        },
        "observability": {
            "n_observable": seen.n_observable,
            "n_patterns": len(seen.singular_values),
            "spread": float(seen.singular_values[0] / seen.singular_values[-1]),
            "noise_uv": seen.noise_uv,
            "overlap": seen.overlap.tolist(),
            "singular_values": seen.singular_values.tolist(),
            "heart_singular_values_uv": seen.heart_singular_values_uv.tolist(),
        },
    }
