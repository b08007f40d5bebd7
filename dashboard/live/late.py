"""The late potentials that recur, one at a time, and every signal average of the run."""

from dashboard.figures.panel import clock_text, figure_text, sentence
from dashboard.figures.recurring import RecurringPanels, recurring_facts, recurring_title
from dashboard.live.tiles import Shown, average_figures, average_title
from dashboard.live.view import Moment, View
from torsomap_core.frames.saecg import Saecg

NONE_RECURS = "No late potential has recurred in single beats"
_FACTS = ("size", "beats", "behaviour", "rate", "site")


def _average_lines(saecg: Saecg) -> str:
    span = "" if saecg.start_s is None else f" · {clock_text(saecg.start_s)} to {clock_text(saecg.stop_s or 0)}"
    title = average_title(saecg.verdict, borderline=saecg.borderline)
    heading = f"{title} · {saecg.n_beats} beats{span} · noise {figure_text(saecg.noise_uv, 'µV', digits=2)}"
    figures = average_figures(saecg.fqrs_ms, saecg.las40_ms, saecg.rms40_uv)
    return "\n".join(filter(None, [heading, figures, sentence(saecg.reason)]))


class LateView(View):
    def build(self) -> None:
        self._recurring = RecurringPanels(self.display)
        for card, panel in self._recurring.by_card.items():
            self.add(f"recurring_{card}", panel)

    def ask(self, name: str, value: str) -> None:
        if name == "recurring":
            self.choices.recurring = int(value)

    def update(self, moment: Moment) -> Shown:
        findings = moment.history.findings
        potentials = findings.recurrences.potentials if findings.recurrences else ()
        late = next((each for each in potentials if each.number == self.choices.recurring), None)
        late = late or next(iter(potentials), None)
        reason = findings.why_missing("late", "late potentials") or sentence(NONE_RECURS)
        if self.changed("recurring", late, findings.geometry, reason):
            if late is None:
                for panel in self.panels.values():
                    panel.explain(reason)
            else:
                self._recurring.show(late, findings.geometry)
        facts = {name.lower(): text for name, text in recurring_facts(late).items()} if late else {}
        averages = "\n\n".join(map(_average_lines, reversed(findings.signal_averages.all)))
        return {
            "late-view": {"data": {"recurs": late is not None}},
            "recurring": {
                "options": [(each.number, recurring_title(each)) for each in potentials],
                "value": late.number if late else "",
            },
            "recurring-note": {"text": f"one of {len(potentials)}" * (len(potentials) > 1)},
            "none-recurs": {"text": reason * (late is None)},
            **{f"recurring-{name}": {"text": facts.get(name, "")} for name in _FACTS},
            "averages": {"text": averages or sentence(findings.why_not("saecg", "No beat has been averaged"))},
        }
