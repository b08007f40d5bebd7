"""A named set of electrode positions."""

from dataclasses import dataclass

from torsomap_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """``positions_mm`` is ``(n_electrodes, 3)``, in any origin: x to the subject's front, y to their left, z up.

    ``by_order`` is true if its file has no labels, so that E1 is just the first of as many channels.
    """

    name: str
    labels: tuple[str, ...]
    positions_mm: Floats
    by_order: bool = False
