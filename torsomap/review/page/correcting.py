"""The drawer in which corrections are made, listed, undone and applied."""

from dashboard.live.tiles import Shown
from torsomap.review.page.desk import Desk
from torsomap.review.times import read_stretch_s
from torsomap_core.corrections import (
    Correction,
    RejectBeat,
    RepairLeads,
    SetNotes,
    parse_corrections,
    qrs_moves_ms,
    with_repairs,
)
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import MAX_FAMILIES
from torsomap_core.rewiring import as_marker_text, rewiring_matrix

MOST_LISTED = 200


def correct(desk: Desk, name: str, value: str) -> None:
    """Do what one of the drawer's controls asks. The fields of a form come joined by ``|``."""
    review, run = desk.review, desk.run
    match name:
        case "reject" if filed := _rejections(desk):
            review.change([each for each in review.corrections if each not in filed])
            desk.notice = f"Beat {desk.result.index} is no longer rejected."
        case "reject":
            desk.file(kind="reject_beat", time_s=round(desk.result.time_s, 3))
        case "reassign":
            desk.file(kind="reassign_beat", time_s=round(desk.result.time_s, 3), family=int(value))
        case "move-qrs":
            family = _family(desk)
            wanted_ms = (float(text or 0) for text in value.split("|"))
            onset_ms, offset_ms = (
                a - b for a, b in zip(wanted_ms, qrs_moves_ms(review.corrections, family), strict=True)
            )
            if not (onset_ms or offset_ms):
                raise InputError("Give the milliseconds by which the onset or the end is to move.")
            desk.file(kind="move_qrs", family=family, onset_ms=onset_ms, offset_ms=offset_ms)
        case "exclude":
            lead, _, text = value.partition("|")
            stretch = (
                dict(zip(("start_s", "stop_s"), read_stretch_s(text, run.span_s), strict=True)) if text.strip() else {}
            )
            desk.file(kind="exclude_lead", lead=run.info.labels[int(lead)], **stretch)
        case "repair":
            rewiring_matrix(run.info, [value])  # for its plainer refusal
            desk.file(kind="repair", step=value)
        case "accept-repair" if steps := _suggested_steps(desk):
            review.change([*review.corrections, *(RepairLeads(step=step) for step in steps)])
            desk.notice = f"Leads repaired: {', '.join(steps)}."
        case "marker":
            desk.file(kind="marker", time_s=round(desk.place.time_s, 3), text=value.strip() or "marker")
        case "notes":
            _set_notes(desk, value.strip())
        case "average" | "reject_stretch":
            if not value.strip():
                raise InputError("Give a stretch, as in 0:30-2:00, or select one in the overview with Shift held.")
            start_s, stop_s = read_stretch_s(value, run.span_s)
            desk.file(kind=name, start_s=start_s, stop_s=stop_s)
        case "remove":
            corrections = list(review.corrections)
            desk.notice = f"Removed: {corrections.pop(int(value))}."
            review.change(corrections)
        case "undo" | "redo":
            before = review.corrections
            review.undo() if name == "undo" else review.redo()
            gone = [each for each in before if each not in review.corrections] or before[len(review.corrections) :]
            back = [each for each in review.corrections if each not in before] or review.corrections[len(before) :]
            desk.notice = f"Restored: {back[-1]}." if back else f"Undone: {gone[-1]}." if gone else "Done."
        case "reanalyze":
            review.reanalyze()
        case "cancel":
            review.cancel()
            desk.notice = "Cancelled. The results stay as they were."


def drawer(desk: Desk) -> Shown:
    review, run = desk.review, desk.run
    rows = [
        {
            "cells": [str(each)],
            "tone": "applied" if each in run.applied else "pending",
            "button": ["Remove", "fix-remove", at],
        }
        for at, each in enumerate(review.corrections)
    ]
    job = review.reanalysis
    shown: Shown = {
        "corrections": {"rows": rows[::-1][:MOST_LISTED]},
        "uncorrected": {"hidden": bool(rows)},
        "n-corrections": {"text": str(len(rows) or "")},
        "undo": {"disabled": not review.can_undo},
        "redo": {"disabled": not review.can_redo},
        "pending": {"hidden": not _pending_words(desk)},
        "pending-words": {"text": _pending_words(desk)},
        "progress": {"hidden": job is None, "value": 0 if job is None else round(job.share, 2)},
        "reanalyze": {"hidden": job is not None},
        "cancel": {"hidden": job is None},
        "fix-lead": {"options": list(enumerate(run.info.labels)), "value": desk.preferences.choices.inspected},
        "accept-repair": {"hidden": not _suggested_steps(desk)},
        "subject-notes": {"text": desk.notes},
        "notes": {"value": desk.notes},
        "fix-notes": {"hidden": run.settings.subject.anonymous},
        "fix-beat": {"disabled": desk.place.row is None},
    }
    if desk.place.row is None:
        return shown
    result, family = desk.result, _family(desk)
    families = sorted({*range(min(int(run.beats.columns["family"].max()) + 2, MAX_FAMILIES))} - {result.family})
    onset_ms, offset_ms = qrs_moves_ms(review.corrections, family)
    return shown | {
        "fix-beat-title": {"text": f"Beat {result.index}, of family {result.family}"},
        "reject": {"text": "Accept again" if _rejections(desk) else "Reject"},
        "new-family": {"options": [(number, f"to family {number}") for number in families], "value": families[0]},
        "fix-qrs-title": {"text": f"QRS limits of family {family}"},
        "onset-move": {"value": f"{onset_ms:g}"},
        "offset-move": {"value": f"{offset_ms:g}"},
    }


def _set_notes(desk: Desk, text: str) -> None:
    """In place of any that were typed before. An empty text brings the run's own notes back."""
    review = desk.review
    others = [each for each in review.corrections if not isinstance(each, SetNotes)]
    if text == desk.notes:
        raise InputError("The notes are as they were.")
    if not text and len(others) == len(review.corrections):
        raise InputError("The run's own notes can be rewritten, but not emptied.")
    typed = parse_corrections([{"kind": "notes", "text": text}] * bool(text), "These notes cannot be kept")
    review.change([*others, *typed])
    desk.notice = "The notes are kept. They enter the report with the next re-analysis."


def _family(desk: Desk) -> int:
    return desk.result.family if desk.averaged_family is None else desk.averaged_family


def _rejections(desk: Desk) -> list[Correction]:
    return [each for each in desk.review.corrections if isinstance(each, RejectBeat) and each.holds(desk.result.time_s)]


def _suggested_steps(desk: Desk) -> list[str]:
    """The repair that the run's wiring check has worded, less what is in force or filed already."""
    doubts = desk.run.summary.get("doubts", ())
    options = next((doubt["repair"] for doubt in doubts if doubt["repair"].startswith("--rewire ")), "")
    filed = with_repairs(desk.run.settings, desk.review.corrections).conditioning.rewire
    return [step for step in as_marker_text(options).splitlines() if step not in filed]


def _pending_words(desk: Desk) -> str:
    review = desk.review
    if review.reanalysis is not None:
        return f"Analysing again: {100 * review.reanalysis.share:.0f} %"
    if review.is_applied:
        outdated = "late_note" not in desk.run.summary and not desk.run.notices
        return "These results are an earlier release's" * outdated
    n_changes = max(len(set(review.corrections) ^ set(desk.run.applied)), 1)
    return f"{n_changes} change{'s' * (n_changes > 1)} not yet in these results"
