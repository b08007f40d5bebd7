"""A named set of electrode positions."""

from dataclasses import dataclass

from torsomap_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the electrodes are.

    Parameters
    ----------
    name
        What results call it.
    labels
        One for each electrode.
    positions_mm
        ``(n_electrodes, 3)``, in any origin: x to the subject's front, y to their left, z up.
    by_order
        Its file has no labels, so E1 is just the first of as many channels.
    """

    name: str
    labels: tuple[str, ...]
    positions_mm: Floats
    by_order: bool = False
