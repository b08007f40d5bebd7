"""Keeping the doubts that stand: for the checks that raise them, and for whoever shows them."""

from collections.abc import Iterable

from torsomap_core.frames.doubts import Doubt, Finding


class DoubtBook:
    """Each check says, under its own name, what it doubts at present."""

    def __init__(self, stated: Iterable[Doubt] = ()) -> None:
        self._by_check: dict[str, tuple[Doubt, ...]] = {}
        self.standing: tuple[Doubt, ...] = ()
        self.set("stated", stated)

    def set(self, check: str, doubts: Iterable[Doubt]) -> None:
        """Replace what ``check`` said before. With no doubts, its earlier ones are lifted."""
        doubts = tuple(doubts)
        if doubts != self._by_check.get(check, ()):
            self._by_check[check] = doubts
            by_title = {doubt.title: doubt for raised in self._by_check.values() for doubt in raised}
            self.standing = tuple(by_title.values())


def withholding(doubts: Iterable[Doubt], finding: Finding) -> Doubt | None:
    """The first of ``doubts`` that withholds ``finding``."""
    return next((doubt for doubt in doubts if finding in doubt.withholds), None)
