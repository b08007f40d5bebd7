"""The bar that says why the input is in doubt, and offers the repair of its wiring."""

from dashboard.live.tiles import Shown
from dashboard.state.history import History
from torsomap_core.frames.status import Action, Command
from torsomap_core.rewiring import as_marker_text


def doubt_bar(history: History | None) -> Shown:
    doubts = history.doubts.standing if history else ()
    return {
        "doubts": {"hidden": not doubts},
        "doubts-titles": {"text": "In doubt: " + " · ".join(doubt.title for doubt in doubts)},
        "doubts-text": {"text": "\n".join(doubt.text for doubt in doubts)},
        "doubts-repair": {"hidden": repair_command(history) is None},
    }


def repair_command(history: History | None) -> Command | None:
    doubts = history.doubts.standing if history else ()
    repair = next((doubt.repair for doubt in doubts if doubt.repair.startswith("--rewire")), "")
    steps = as_marker_text(repair)
    return Command(Action.REWIRE, steps) if steps else None
