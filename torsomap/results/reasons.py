"""Counting the reasons why beats were indeterminate."""

import re
from collections import Counter

_MICROVOLTS = re.compile(r"\d+(?:\.\d+)?(?= uV)")


class Reasons:
    """Reasons that differ only in their microvolts count as one, which is worded with the range of each figure."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, ...]] = Counter()
        self._ranges: dict[tuple[str, ...], list[tuple[str, str]]] = {}

    def add(self, reason: str) -> None:
        words, figures = tuple(_MICROVOLTS.split(reason)), _MICROVOLTS.findall(reason)
        self._counts[words] += 1
        ranges = self._ranges.get(words) or [(figure, figure) for figure in figures]
        self._ranges[words] = [
            (min(low, figure, key=float), max(high, figure, key=float))
            for (low, high), figure in zip(ranges, figures, strict=True)
        ]

    def most_common(self, n_reasons: int) -> dict[str, int]:
        return {self._worded(words): count for words, count in self._counts.most_common(n_reasons)}

    def _worded(self, words: tuple[str, ...]) -> str:
        figures = [low if low == high else f"{low} to {high}" for low, high in self._ranges[words]]
        return "".join(text + figure for text, figure in zip(words, [*figures, ""], strict=True))
