"""Layouts in other programs' files: ASA's .elc, EEGLAB's .xyz, and map3d's .pts."""

import logging
import re
from pathlib import Path

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.layouts.checks import MAX_ELECTRODES, checked_layout, stated_unit
from torsomap_core.layouts.labels import electrode_labels
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.table import read_layout
from torsomap_core.tables.cells import is_number, parse_number
from torsomap_core.tables.text import read_text

_MAX_BYTES = 1 << 22
_Line = tuple[int, list[str]]
_log = logging.getLogger(__name__)


def read_layout_file(path: Path) -> Layout:
    """By its ending. Any other file, and one of these with a row of headings, is read as a table."""
    suffix = path.suffix.lower()
    if suffix not in (".elc", ".xyz", ".pts"):
        return read_layout(path)
    text = _read_small(path)
    lines = _split_lines(text)
    if suffix == ".elc":
        return _read_elc(path, lines)
    if any({"x", "y", "z"} <= {re.split(r"[\W_]", word.casefold())[0] for word in words} for _, words in lines[:5]):
        return read_layout(path)
    return _read_points(path, lines, stated_unit(text.splitlines()[:20]))


def _read_small(path: Path) -> str:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES} bytes. A layout has one line for each electrode.")
    return read_text(path)


def _split_lines(text: str) -> list[_Line]:
    """Commas part values only where nothing else does."""
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        bare = re.split(r"(?:^|\s)(?:[#%]|//)", line)[0].replace('"', "")
        words = bare.replace(";", " ").replace(", ", " ").split()
        if words := list(filter(None, words[0].split(","))) if len(words) == 1 else words:
            lines.append((number, words))
    return lines


def _coordinates(path: Path, number: int, words: list[str]) -> list[float]:
    values = [parse_number(word, decimal_comma="," in word and "." not in word) for word in words]
    if len(values) != 3 or None in values:
        raise InputError(f"{path}, line {number}, has {' '.join(words)[:60]!r} where x, y and z should be. Mend it.")
    return [value for value in values if value is not None]


def _read_elc(path: Path, lines: list[_Line]) -> Layout:
    """Labels stand before a colon on each position's line, or in a list after them, or both."""
    fields: dict[str, str] = {}
    sections: dict[str, list[_Line]] = {}
    section = ""
    for number, words in lines:
        key, *rest = " ".join(words).replace("=", " ").split() or [""]
        if re.fullmatch(r"positions|labels|positions2d|polygons|headshapepoints", key.casefold()) and not rest:
            section = key.casefold()
        elif re.fullmatch(r"(number|unit|type|reference)[a-z]{5,}", key.casefold()):
            fields[key.casefold()], section = " ".join(rest), ""
        else:
            sections.setdefault(section, []).append((number, words))
    rows = [(number, " ".join(words).rpartition(":")) for number, words in sections.get("positions", [])]
    labels = [label.strip() for _, (label, _, _) in rows]
    listed = sections.get("labels", [])
    names = [word for _, words in listed for word in words]
    names = [" ".join(words) for _, words in listed] if len(listed) == len(rows) else names
    announced = fields.get("numberpositions", str(len(rows)))
    if not rows or announced != str(len(rows)) or not (all(labels) or len(names) == len(rows)):
        raise InputError(
            f"{path} announces {announced[:20]} positions, and has {len(rows)} with {len(names)} labels. Mend it."
        )
    if all(labels) and len(names) == len(rows) and names != labels:
        raise InputError(f"{path} labels its positions in one way and lists them in another. Mend either.")
    stated = np.array([_coordinates(path, number, values.split()) for number, (_, _, values) in rows])
    unit = fields.get("unitposition", "")
    return checked_layout(path, labels if all(labels) else names, stated, [unit] * 3, [number for number, _ in rows])


def _read_points(path: Path, lines: list[_Line], unit: str) -> Layout:
    """A line is ``number x y z label``, ``label x y z``, ``x y z label``, or ``x y z`` and perhaps map3d's group."""
    if len(lines) > 1 and len(lines[0][1]) < 3 and lines[0][1][0].isdigit():
        (number, (announced, *_)), *lines = lines
        if announced != str(len(lines)):
            raise InputError(
                f"{path}, line {number}, announces {announced[:20]} points, and {len(lines)} follow. Mend it."
            )
    if not lines or len(lines) > MAX_ELECTRODES:
        raise InputError(
            f"{path} has {len(lines)} points. A layout has one for each electrode, and at most {MAX_ELECTRODES}."
        )
    width = len(lines[0][1])
    if odd := [number for number, words in lines if min(len(words), 5) != min(width, 5)]:
        raise InputError(f"{path}, line {odd[0]}, has more or fewer values than line {lines[0][0]}. Mend either.")
    firsts = [words[0] for _, words in lines]
    is_counted = any(firsts == [str(start + row) for row in range(len(lines))] for start in (0, 1))
    is_label_first = width == 4 and (is_counted or not all(map(is_number, firsts)))
    first = int(width > 4 or is_label_first)
    stated = np.array([_coordinates(path, number, words[first : first + 3]) for number, words in lines])
    numbers = [number for number, _ in lines]
    labels = firsts if is_label_first else [" ".join(words[first + 3 :]) for _, words in lines]
    if width > 4 or is_label_first or (width == 4 and not all(map(is_number, labels))):
        return checked_layout(path, labels, stated, [unit] * 3, numbers)
    rows = _linked_rows(path, stated)
    names = electrode_labels(len(rows))
    return checked_layout(path, names, stated[rows], [unit] * 3, [numbers[row] for row in rows], by_order=True)


def _linked_rows(path: Path, points: Floats) -> list[int]:
    """The point of each lead. map3d's ``.channels`` pairs a point with its lead, and ``.leadlinks`` the reverse."""
    for suffix, lead_column in ((".channels", 1), (".leadlinks", 0)):
        if not (links := path.with_suffix(suffix)).is_file():
            continue
        pairs = [words[:2] for _, words in _split_lines(_read_small(links))[1:]]
        used = [pair for pair in pairs if len(pair) < 2 or not re.fullmatch(r"0|-\d+", pair[lead_column])]
        is_whole = all(len(pair) == 2 and all(re.fullmatch(r"[0-9]{1,6}", word) for word in pair) for pair in used)
        linked = sorted((int(pair[lead_column]), int(pair[1 - lead_column])) for pair in used) if is_whole else []
        if not linked or any(lead != at or not 1 <= point <= len(points) for at, (lead, point) in enumerate(linked, 1)):
            raise InputError(
                f"{links} does not give each lead, from 1, one of the {len(points)} points. Mend or move it."
            )
        _log.warning("%s: its %d electrodes are the points that %s names.", path, len(linked), links.name)
        return [point - 1 for _, point in linked]
    return list(range(len(points)))
