"""What the chain reported, read back from its result folder and put on the simulator's clock."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hardware_sim.truth import TrueBeat
from torsomap.results.reading import load_results
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import LeadState

_LATEST_START_S = 60.0


@dataclass(frozen=True)
class BadSpell:
    """A stretch in which a lead was reported in one bad state; ``stop_s`` is infinite if it never ended."""

    label: str
    state: str
    start_s: float
    stop_s: float = np.inf


@dataclass(frozen=True, eq=False)
class Outcome:
    """``qrs_s`` is ``(n_beats, 2)`` and ``gaps_s`` ``(n_gaps, 2)``: each one's start and end."""

    qrs_s: Floats
    verdicts: tuple[str, ...]
    gaps_s: Floats
    spells: tuple[BadSpell, ...]
    summary: dict[str, Any]
    forms: tuple[str, ...] = ()  # of each beat's late potential; empty for a beat without one


def read_outcome(folder: Path) -> Outcome:
    results = load_results(folder)
    with (folder / "events.csv").open(newline="", encoding="utf-8") as file:
        events = list(csv.DictReader(file))
    gaps = [(float(event["time_s"]), float(event["duration_s"])) for event in events if event["kind"] == "gap"]
    changes = [(float(event["time_s"]), event["text"]) for event in events if event["kind"] == "lead"]
    return Outcome(
        qrs_s=np.column_stack([results.beats["qrs_onset_s"], results.beats["qrs_offset_s"]]),
        verdicts=tuple(map(str, results.beats["late_verdict"])),
        gaps_s=np.cumsum(np.reshape(gaps, (-1, 2)), axis=1),
        spells=_spells(changes),
        summary=results.summary,
        forms=tuple(map(str, results.beats["late_form"])),
    )


def joined_late(outcome: Outcome, truth: Sequence[TrueBeat]) -> Outcome:
    """For a driver that came in mid-stream: line its beats up with the truth; what came before is a gap."""
    true_s, found_s = np.array([beat.qrs_onset_s for beat in truth]), outcome.qrs_s[:, 0]
    if not (len(true_s) and len(found_s)):
        return outcome
    shifts_s = true_s[true_s <= max(_LATEST_START_S, true_s[0])] - found_s[0]
    errors_s = [np.median(np.abs(found_s[:100, None] + shift_s - true_s).min(axis=1)) for shift_s in shifts_s]
    shift_s = float(shifts_s[np.argmin(errors_s)])
    return replace(
        outcome,
        qrs_s=outcome.qrs_s + shift_s,
        gaps_s=np.vstack([[0, found_s[0] + shift_s], outcome.gaps_s + shift_s]),
        spells=tuple(
            replace(spell, start_s=spell.start_s + shift_s, stop_s=spell.stop_s + shift_s) for spell in outcome.spells
        ),
    )


def _spells(changes: list[tuple[float, str]]) -> tuple[BadSpell, ...]:
    """Each change reads ``LABEL: state (reason)``."""
    ended: list[BadSpell] = []
    lasting: dict[str, BadSpell] = {}
    for time_s, text in changes:
        label, _, description = text.partition(": ")
        if label in lasting:
            ended.append(replace(lasting.pop(label), stop_s=time_s))
        if (state := description.split()[0]) != LeadState.GOOD:
            lasting[label] = BadSpell(label, state, time_s)
    return (*ended, *lasting.values())
