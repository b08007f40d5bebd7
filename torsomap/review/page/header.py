"""What the review page always shows above its views: the run, the beat, and the stored verdicts."""

from dashboard.figures.panel import sentence
from dashboard.live.tiles import Shown, average_tile, no_verdict_tile, tile, verdict_tile
from torsomap.review.page.desk import Desk
from torsomap.review.page.ruler import clock
from torsomap_core.frames.beats import LeadState
from torsomap_core.frames.micropotentials import Verdict

_FAR_S = 3.0  # from the cursor, beyond which the nearest beat is not "this" one
_OLD_RELEASE = "The release that made these results did not look for a tail in single beats. Analyse them again."


def run_tiles(desk: Desk) -> Shown:
    run, info, summary = desk.run, desk.run.info, desk.run.summary
    late, saecg = summary["late"], summary["saecg"]
    n_judged = late["present"] + late["absent"]
    facts = [
        f"{info.n_leads} leads",
        f"{info.rate_hz:g} Hz",
        clock(run.span_s[1] - run.span_s[0]),
        run.particulars.date[:10].replace("-", "\N{NON-BREAKING HYPHEN}"),
    ]
    shown = tile("source", run.name, " · ".join(filter(None, facts)))
    shown["source-value"]["title"] = str(run.recording_path or "")
    if n_judged:
        detail = f"{100 * late['burden']:.0f} % · {late['indeterminate']} more indeterminate"
        shown |= tile("burden", f"{late['present']} of {n_judged}", detail)
    else:
        shown |= tile("burden", "None judged", f"of {summary['n_beats']} beats", "none")
    shown |= average_tile(run.findings.saecg, saecg["reason"])
    note = summary.get("late_note", _OLD_RELEASE * (saecg["verdict"] == Verdict.PRESENT))
    shown["late-note"] = {"text": sentence(note)}
    cautions = [*run.notices, *(doubt["text"] for doubt in summary.get("doubts", ()))]
    return shown | {
        "simulated": {"hidden": not info.simulated},
        "conditioning": {"text": summary["conditioning"] or ""},
        "cautioned": {"text": "\n".join(cautions)},
    }


def place_tiles(desk: Desk) -> Shown:
    run, time_s = desk.run, desk.place.time_s
    states, _ = run.events.states(time_s, time_s)
    bad = [f"{label} {state}" for label, state in zip(run.info.labels, states, strict=True) if state != LeadState.GOOD]
    shown = tile(
        "good", f"{len(states) - len(bad)}/{len(states)}", ", ".join(bad) or "all good", "warning" if bad else "fine"
    )
    if desk.place.row is None:
        return shown | tile("place", clock(time_s, 1), "") | no_verdict_tile("No beat was found")
    result = desk.result
    detail = [result.kind.value, f"family {result.family}", *([f"RR {result.rr_ms:.0f} ms"] if result.rr_ms else [])]
    if abs(away_s := result.time_s - time_s) > _FAR_S:
        detail = [f"the nearest, {abs(away_s):.0f} s {'later' if away_s > 0 else 'earlier'}"]
    shown |= tile("place", f"{result.index} at {clock(result.time_s, 1)}", " · ".join(detail))
    if reason := run.findings.why_not("late", ""):
        return shown | no_verdict_tile("Not judged", sentence(f"Late potentials: {reason}"))
    return shown | verdict_tile(result, run.findings.saecg)
