"""The bar that says why the input is in doubt, and offers the repair of its wiring."""

from collections.abc import Sequence

from dashboard.live.strip import Shown
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.status import Action, Command
from torsomap_core.rewiring import as_marker_text


def doubt_bar(doubts: Sequence[Doubt]) -> Shown:
    return {
        "doubts": {"hidden": not doubts},
        "doubts-titles": {"text": "In doubt: " + " · ".join(doubt.title for doubt in doubts)},
        "doubts-text": {"text": "\n".join(doubt.text for doubt in doubts)},
        "doubts-repair": {"hidden": repair_command(doubts) is None},
    }


def repair_command(doubts: Sequence[Doubt]) -> Command | None:
    repair = next((doubt.repair for doubt in doubts if doubt.repair.startswith("--rewire")), "")
    steps = as_marker_text(repair)
    return Command(Action.REWIRE, steps) if steps else None
