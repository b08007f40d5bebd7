"""A fault of wiring, and the doubt that several add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import label_key, list_labels
from torsomap_core.rewiring import as_options

_MOST_CAUSES = 6
_MOST_STEPS_SHOWN = 4


@dataclass(frozen=True)
class Miswiring:
    """``cause`` is a clause for the user, and ``steps`` the repair if there is one. Kind and rows identify it."""

    kind: Literal["swapped", "inverted", "gain", "copied", "stray", "limbs", "layout"]
    rows: tuple[int, ...]
    cause: str = field(compare=False)
    steps: tuple[str, ...] = field(default=(), compare=False)

    @property
    def takes_leads_out(self) -> bool:
        return self.kind not in ("limbs", "layout")


def as_doubts(info: StreamInfo, faults: Sequence[Miswiring], steps_in_force: Sequence[str]) -> list[Doubt]:
    """One doubt for them all, so that one step accepts the whole repair. That includes ``steps_in_force``."""
    if not faults:
        return []
    labels = tuple(info.labels[row] for row in sorted({row for fault in faults for row in fault.rows}))
    kinds = {fault.kind for fault in faults}
    causes = [fault.cause for fault in faults[:_MOST_CAUSES]]
    causes += [f"and {len(faults) - _MOST_CAUSES} more faults"] * (len(faults) > _MOST_CAUSES)
    sentences = [f"It seems that {'; '.join(causes)}."]
    withholds: tuple[Finding, ...] = ()
    title = f"{list_labels(labels)} miswired"
    if any(fault.takes_leads_out for fault in faults):
        sentences.append("Such leads are left out of every result.")
    if "layout" in kinds:
        title, withholds = "the leads do not fit the layout", (Finding.SITE, Finding.HEART)
        sentences.append("Check that the layout is this vest's and that the cables are in order; maps are unreliable.")
    elif "limbs" in kinds:
        title = "limb cables reversed"
    has_own_xyz = any(label_key(label) in ("x", "vx", "frankx", "frank_x") for label in info.labels)
    if kinds & {"layout", "limbs"} and not has_own_xyz:  # X, Y and Z are then made from the leads in doubt
        withholds += (Finding.BEAT_FIGURES, Finding.AVERAGE)
    steps = [text for fault in faults for text in fault.steps]
    repair = as_options([*steps_in_force, *steps]) if steps else ""
    if steps:
        by_hand = f", or {repair}" if len(steps_in_force) + len(steps) <= _MOST_STEPS_SHOWN else ""
        sentences.append(f"Check the cables, or accept the repair with --repair-wiring{by_hand}.")
    elif "layout" not in kinds:
        sentences.append("Check the cables, the electrodes and the layout.")
    return [Doubt(DoubtKind.WIRING, title, " ".join(sentences), labels, withholds, repair)]
