"""Sorts a family's recent beats into its usual beat and the patterns that some of them carry."""

import numpy as np

from processing.micropotentials.breathing import Breathing
from processing.micropotentials.grouping import FEWEST_IN_GROUP, split
from processing.micropotentials.patterns import Pattern, find_patterns
from processing.micropotentials.recent_beats import Axis
from processing.micropotentials.usual_beat import Residuals, UsualBeat
from torsomap_core.arrays import Flags, Floats

_MOST_SPLITS = 3  # a delay that grows over three beats makes four groups
_SETTLED_SHARE = 0.1  # fewer more plain beats than this are not worth finding the usual beat again


def sort_beats(
    bodies: Floats, ages: Floats, breathing: Breathing, prior: Floats, axis: Axis
) -> tuple[UsualBeat, Flags, list[Pattern]]:
    """The usual beat among ``(n_beats, n_channels, n_columns)`` bodies, which of them made it, and the patterns."""

    def against(members: Flags) -> tuple[UsualBeat, Residuals]:
        usual = UsualBeat(bodies, members, prior, axis)
        return usual, usual.kept

    plain, parted = np.ones(len(bodies), dtype=bool), None
    usual, residuals = against(plain)
    for _ in range(_MOST_SPLITS):
        if (further := split(usual, residuals, plain, breathing)) is None:
            break
        plain, parted = further.simpler, parted or further
        usual, residuals = against(plain)
    patterns = find_patterns(usual, residuals, plain, ages, breathing, parted)

    calm = residuals.excess.max(axis=1) < 1
    for pattern in patterns:
        calm[pattern.members] = False
    if calm.sum() < FEWEST_IN_GROUP or (calm[plain].all() and (calm & ~plain).sum() <= _SETTLED_SHARE * plain.sum()):
        return usual, plain, patterns
    usual, residuals = against(calm)
    return usual, calm, find_patterns(usual, residuals, calm, ages, breathing, parted if patterns else None)
