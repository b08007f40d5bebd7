"""The chain's outcome against the simulator's truth, as checks with the scenario's limits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import SupportsFloat

import numpy as np

from hardware_sim.lead_faults import LeadFault
from hardware_sim.scenario import Limits, Scenario
from hardware_sim.truth import TrueBeat
from torsomap.bench.outcome import BadSpell, Outcome
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.layouts.labels import label_key

MATCH_S = 0.15
_EDGE_S = 0.3  # a beat this near the end has no stretch after it to judge
_LEAD_SLACK_S = 2.0  # leads are judged over windows, so a report can be dated a little off its fault
_RECOVERY_S = 10.0
_LISTED = 6


@dataclass(frozen=True)
class Check:
    """``value`` is None where the run had nothing to measure, and ``limit`` where the scenario sets none."""

    name: str
    value: float | None
    limit: float | None
    detail: str = ""
    is_floor: bool = False

    @property
    def passed(self) -> bool | None:
        """None for a check that was not made."""
        if self.value is None or self.limit is None:
            return None
        return self.value >= self.limit if self.is_floor else self.value <= self.limit


def score(
    scenario: Scenario, truth: Sequence[TrueBeat], n_played: int, link: Mapping[str, int] | None, outcome: Outcome
) -> list[Check]:
    """``link`` is the device end's own account, or None for a run through a file."""
    limits, rate_hz = scenario.limits, scenario.subject.rate_hz
    end_s = n_played / rate_hz
    true_s = np.reshape([(beat.qrs_onset_s, beat.qrs_offset_s) for beat in truth], (-1, 2))
    pairs = match_beats(true_s.mean(axis=1), outcome.qrs_s.mean(axis=1))
    blind_s = np.vstack([outcome.gaps_s + np.array([-limits.guard_s, limits.guard_s]), [end_s - _EDGE_S, np.inf]])
    in_view = [not np.any((offset_s >= blind_s[:, 0]) & (onset_s <= blind_s[:, 1])) for onset_s, offset_s in true_s]

    missed_s = [true_s[index, 0] for index, seen in enumerate(in_view) if seen and index not in pairs]
    false_s = [onset_s for onset_s in np.delete(outcome.qrs_s[:, 0], list(pairs.values())) if onset_s < end_s - _EDGE_S]
    judged = [
        (truth[index].late, outcome.verdicts[found], in_view[index])
        for index, found in pairs.items()
        if true_s[index, 0] >= limits.settle_s
    ]
    forms = [
        (truth[index].late_form, outcome.forms[found])
        for index, found in pairs.items()
        if outcome.forms and in_view[index] and true_s[index, 0] >= limits.settle_s
    ]
    beat_counts = f"of {sum(in_view)} scored"
    if n_unseen := len(truth) - sum(in_view):
        beat_counts += f"; {n_unseen} more lie within {limits.guard_s:g} s of lost samples, or at the very end"
    unplayed = round((scenario.subject.seconds or 0) * rate_hz) - n_played
    return [
        Check("samples not played", unplayed, 0, f"{end_s:g} s played"),
        Check("beats missed", len(missed_s), limits.max_missed_beats, beat_counts + _at(missed_s, "; missed")),
        Check(
            "beats invented", len(false_s), limits.max_false_beats, f"of {len(outcome.qrs_s)} reported{_at(false_s)}"
        ),
        *_verdict_checks(judged, limits, outcome.summary["unavailable"].get("late"), _forms_named(forms)),
        *_lead_checks(scenario.lead_faults, outcome.spells, end_s, limits),
        *(() if link is None else _link_checks(link, outcome, limits)),
    ]


def match_beats(true_s: Floats, found_s: Floats) -> dict[int, int]:
    """For each true beat that was found, the index of the nearest found one within ``MATCH_S``. Both are in order."""
    pairs: dict[int, int] = {}
    taken = -1
    for index, time_s in enumerate(true_s):
        first, stop = np.searchsorted(found_s, (time_s - MATCH_S, time_s + MATCH_S))
        if (first := max(first, taken + 1)) < stop:
            pairs[index] = taken = int(first + np.abs(found_s[first:stop] - time_s).argmin())
    return pairs


def _forms_named(forms: list[tuple[str | None, str]]) -> str:
    """From each beat's true form and the one reported. It has no limit, as one form shades into the next."""
    right = [true == found for true, found in forms if true and found]
    return f"; {sum(right)} with their true form" if right else ""


def _verdict_checks(
    judged: list[tuple[bool, str, bool]], limits: Limits, unavailable: str | None, forms_named: str
) -> Iterator[Check]:
    """Next to a gap a beat may go without a verdict, but not with a wrong one."""

    def share(
        name: str, verdicts: list[str], which: str, counted: Verdict, limit: float, is_floor: bool = False
    ) -> Check:
        n_counted = verdicts.count(counted)
        detail = unavailable or f"{n_counted} {counted} of {len(verdicts)} {which}, from {limits.settle_s:g} s on"
        return Check(name, n_counted / len(verdicts) if verdicts else None, limit, detail, is_floor)

    late_in_view = [verdict for late, verdict, in_view in judged if late and in_view]
    found = share(
        "late potentials found",
        late_in_view,
        "scored beats with one",
        Verdict.PRESENT,
        limits.min_late_found,
        is_floor=True,
    )
    yield replace(found, detail=found.detail + forms_named)
    with_late = [verdict for late, verdict, _ in judged if late and not unavailable]
    yield share("late potentials denied", with_late, "beats with one", Verdict.ABSENT, limits.max_late_denied)
    without = [verdict for late, verdict, _ in judged if not (late or unavailable)]
    yield share("false late potentials", without, "beats without one", Verdict.PRESENT, limits.max_false_late)
    could_judge = [verdict for _, verdict, in_view in judged if in_view and not unavailable]
    yield share("indeterminate verdicts", could_judge, "scored beats", Verdict.INDETERMINATE, limits.max_indeterminate)


def _lead_checks(
    faults: Sequence[LeadFault], spells: Sequence[BadSpell], end_s: float, limits: Limits
) -> Iterator[Check]:
    faulty = [(label, fault) for fault in faults for label in fault.leads]

    def explains(label: str, fault: LeadFault, spell: BadSpell) -> bool:
        same_lead = label_key(label) == label_key(spell.label)
        return same_lead and spell.start_s <= fault.stop_s + _LEAD_SLACK_S and spell.stop_s > fault.at_s

    def is_false(spell: BadSpell) -> bool:
        """Without a fault, begun before it, or lasting long after it."""
        causes = [fault for label, fault in faulty if explains(label, fault, spell)]
        return not (
            any(spell.start_s >= fault.at_s - _LEAD_SLACK_S for fault in causes)
            and any(min(spell.stop_s, end_s) <= fault.stop_s + _RECOVERY_S for fault in causes)
        )

    missed = [
        f"{label} {fault.kind}" for label, fault in faulty if not any(explains(label, fault, spell) for spell in spells)
    ]
    detail = f"of {len(faulty)} faults" + (f": {_some(missed)}" if missed else "")
    yield Check("faulty leads missed", len(missed) if faulty else None, limits.max_missed_leads, detail)
    false = {
        spell.label: f"{spell.label} {spell.state} at {spell.start_s:.1f} s" for spell in spells if is_false(spell)
    }
    yield Check("sound leads called bad", len(false), limits.max_false_leads, _some(false.values()))


def _link_checks(link: Mapping[str, int], outcome: Outcome, limits: Limits) -> Iterator[Check]:
    summary = outcome.summary
    reported, caused = summary["lost_samples"], link["lost_samples"]
    detail = f"{reported} reported{' as an estimate' * summary['loss_estimated']}, {caused} caused"
    yield Check("loss misreported, samples", abs(reported - caused), limits.max_loss_error, detail)
    yield Check(
        "buffer overflow, samples",
        link["overflow_samples"],
        limits.max_overflow,
        "dropped because the driver read too slowly",
    )
    yield Check("samples not analysed", summary["unanalysed_samples"], 0, "recorded only; their beats are not scored")
    yield Check(
        "beats not processed", summary["skipped_beats"], limits.max_missed_beats, "found, but skipped to keep up"
    )
    yield Check("sample latency p99, ms", summary["latency_ms"]["sample_p99"], limits.max_sample_p99_ms)
    yield Check("beat latency p99, ms", summary["latency_ms"]["beat_p99"], limits.max_beat_p99_ms)


def _at(times_s: Sequence[SupportsFloat], words: str = ";") -> str:
    return f"{words} at {_some(f'{float(time_s):.1f}' for time_s in times_s)} s" if times_s else ""


def _some(texts: Iterable[str]) -> str:
    listed = list(texts)
    return ", ".join(listed[:_LISTED] + ["..."] * (len(listed) > _LISTED))
