"""The maps that frames hold, by name. Each function raises ``UnavailableError`` where its frame has none."""

import numpy as np

from dashboard.figures.maps import Colouring, Field
from dashboard.figures.panel import peak, required
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import HeartResult
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.saecg import Saecg

NO_LATE_BEAT = "No beat with a late potential has been mapped on the heart"
SAECG_FIGURES = {"fqrs": "fQRS", "las40": "LAS40", "rms40": "RMS40"}


def late_field(result: BeatResult) -> Field:
    late = result.late
    if late.map_uv is None:
        raise UnavailableError(f"No map for this beat: {late.reason}")
    # Without a late potential this is a map of noise, and must not fill the scale as if it were one.
    found = late.verdict is Verdict.PRESENT
    reach_uv = 0.0 if found else 3 * (late.detectable_uv or 0.0)
    return Field("late_map", late.map_uv, "µV", reach=reach_uv, note="" if found else "none found")


def residue_field(result: BeatResult) -> Field:
    if result.residue is None:
        raise UnavailableError("This beat has no residue")
    return Field("residue_map", result.residue.map_uv, "µV", colouring=Colouring.MAGNITUDE)


def integral_field(maps: CycleMaps, good: Flags, interval: str) -> Field:
    if interval not in maps.integrals_uv_ms:
        raise UnavailableError(f"The limits of the {interval} interval were not found")
    content = (maps.non_dipolar_content or {}).get(interval)
    note = "" if content is None else f"non-dipolar {100 * content:.0f} %"
    return Field(f"integral_{interval}", maps.integrals_uv_ms[interval] / 1000, "mV·ms", good, note=note)


def difference_field(maps: CycleMaps, good: Flags, interval: str) -> Field:
    if maps.comparison is None:
        raise UnavailableError("No reference was in force for this beat")
    if interval not in maps.comparison.difference_uv_ms:
        raise UnavailableError(f"This beat or the reference has no {interval} interval")
    difference = maps.comparison.difference_uv_ms[interval] / 1000
    return Field(f"difference_{interval}", difference, "mV·ms", good, note=interval)


def departure_field(maps: CycleMaps, good: Flags, interval: str) -> Field:
    if maps.departure is None or interval not in maps.departure:
        raise UnavailableError(f"A departure map needs electrode positions, a basis and the {interval} interval")
    return Field(f"departure_{interval}", maps.departure[interval], "SD", good, reach=3.0, note=f"from {maps.basis}")


def saecg_field(saecg: Saecg, figure: str) -> Field:
    values = {"fqrs": saecg.lead_fqrs_ms, "las40": saecg.lead_las40_ms, "rms40": saecg.lead_rms40_uv}[figure]
    if values is None:
        raise UnavailableError(saecg.reason)
    if figure == "rms40":
        return Field(figure, values, "µV", colouring=Colouring.MAGNITUDE)
    return Field(figure, values, "ms", colouring=Colouring.ORDERED)


def pattern_field(name: str, patterns: Floats, number: int) -> Field:
    """Column ``number`` of unit-length patterns, scaled to a peak of one."""
    if number >= patterns.shape[1]:
        raise UnavailableError(f"There are only {patterns.shape[1]}")
    return Field(name, patterns[:, number] / (np.nanmax(np.abs(patterns[:, number])) or 1.0), "")


def component_field(components: Components, number: int) -> Field:
    values = pattern_field("component", components.maps, number).values
    note = "" if number < components.signal_rank else "noise"
    return Field("component", values, "", (components.maps != 0).any(axis=1), note=note)


def heart_field(heart: HeartResult, column: int, note: str) -> Field:
    values_mv = heart.potentials_uv[:, min(column, heart.potentials_uv.shape[1] - 1)] / 1000
    reach_mv = float(np.abs(heart.potentials_uv).max()) / 1000
    return Field("heart", values_mv, "mV", colouring=Colouring.COMPRESSED, reach=reach_mv, note=note)


def activation_field(heart: HeartResult) -> Field:
    return Field("activation", heart.activation_ms, "ms", colouring=Colouring.ORDERED)


def recovery_field(heart: HeartResult) -> Field:
    if heart.recovery_ms is None:
        raise UnavailableError("No T wave of this shape of beat has been seen whole")
    note = f"of {heart.recovery_beats} beats" * (heart.recovery_beats > 1)
    return Field("recovery", heart.recovery_ms, "ms", colouring=Colouring.ORDERED, note=note)


def skin_field(heart: HeartResult, column: int, note: str) -> Field:
    skin_uv = required(heart.skin_uv, "This heart map was stored without its skin potentials")
    values_mv, reach_mv = skin_uv[:, min(column, skin_uv.shape[1] - 1)] / 1000, peak(skin_uv) / 1000
    return Field("skin", values_mv, "mV", colouring=Colouring.COMPRESSED, reach=reach_mv, note=note)


def _late_note(heart: HeartResult) -> str:
    """An average is mapped with the late potential of one of its beats, which is not the one that it is numbered by."""
    return "" if heart.n_averaged else f"beat {heart.index}"


def skin_late_field(heart: HeartResult | None) -> Field:
    if heart is None or heart.late_skin_uv is None:
        raise UnavailableError(NO_LATE_BEAT)
    return Field("late_map", heart.late_skin_uv, "µV", note=_late_note(heart))


def region_account(heart: HeartResult | None) -> str:
    """What the ring around a late potential's site means."""
    if heart is None or heart.late_site_mm is None:
        return ""
    return "Cross: its likely site." + (f" Ring: within {heart.late_radius_mm:.0f} mm." if heart.late_radius_mm else "")


def heart_late_field(heart: HeartResult | None) -> Field:
    if heart is None or heart.late_map_uv is None:
        raise UnavailableError(NO_LATE_BEAT)
    return Field("heart_late", heart.late_map_uv, "µV", note=_late_note(heart))


def heart_account(heart: HeartResult) -> str:
    """What was mapped on the heart, from how many leads, and how much of their signal is left unexplained."""
    kind = "" if heart.kind in (None, BeatKind.NORMAL) else f" ({heart.kind})"
    mapped = f"Average of {heart.n_averaged} beats" if heart.n_averaged > 1 else f"Beat {heart.index}{kind}"
    misfit = "" if heart.misfit is None else f", leaving {100 * heart.misfit:.0f} % of their signal unexplained"
    return f"{mapped}: estimated from {heart.n_leads or 'the'} leads{misfit}"
