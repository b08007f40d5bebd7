"""Repairs of wiring, as users type them and as sums of the recorded leads."""

import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import label_key, list_labels

LIMBS = ("RA", "LA", "LL")
_N_WORDS = {"swap": 3, "invert": 2, "scale": 3}
_LIMB_LEADS = {  # as sums of the potentials at LIMBS
    "i": (-1, 1, 0),
    "ii": (-1, 0, 1),
    "iii": (0, -1, 1),
    "avr": (1, -0.5, -0.5),
    "-avr": (-1, 0.5, 0.5),
    "avl": (-0.5, 1, -0.5),
    "avf": (-0.5, -0.5, 1),
}


def step(*words: str) -> str:
    """One step of a repair from its words, as in ``swap E3 E17``."""
    return shlex.join(words)


def read_step(text: str) -> list[str]:
    """The words of ``swap A B``, ``invert A`` or ``scale A FACTOR``. Anything else raises ``ValueError``."""
    try:
        words = shlex.split(text)
        if words and len(words) == _N_WORDS.get(words[0]) and (words[0] != "scale" or 0 < abs(float(words[2])) <= 1e6):
            return words
    except ValueError:
        pass
    raise ValueError(
        f"{text!r} is no repair; write 'swap A B', 'invert A' or 'scale A FACTOR', quoting any label with a space"
    )


def as_options(steps: Iterable[str]) -> str:
    """The steps as they are typed on a command line."""
    return shlex.join(word for text in steps for word in ("--rewire", text))


def as_marker_text(options: str) -> str:
    """From ``as_options`` to the text of a ``rewire`` marker, which has a step on each line."""
    return "\n".join(shlex.split(options)[1::2])


def steps_in_force(given: tuple[str, ...], marker_text: str) -> tuple[str, ...]:
    """The steps after a ``rewire`` marker. Those ``given`` in the settings always hold."""
    marked = tuple(marker_text.splitlines())
    return marked if marked[: len(given)] == given else (*given, *(text for text in marked if text not in given))


def limb_lead_rows(info: StreamInfo) -> dict[int, Floats]:
    """Each row that holds a standard limb lead, and ``(3,)`` what it takes of the potentials at ``LIMBS``."""
    keys = (label_key(label).removeprefix("lead").removeprefix("ml").removeprefix("d") for label in info.labels)
    return {
        row: np.array(_LIMB_LEADS[key], float)
        for row, key in enumerate(keys)
        if key in _LIMB_LEADS and not info.is_electrode[row]
    }


def rewiring_matrix(info: StreamInfo, steps: Sequence[str]) -> Floats:
    """The matrix that carries out a repair.

    Parameters
    ----------
    info
        The stream whose leads the steps name.
    steps
        Carried out in order. In a 12-lead ECG, ``swap`` also takes two of RA, LA and LL.

    Returns
    -------
    ndarray
        ``(n_leads, n_leads)``: the repaired leads are this times the recorded ones.
    """
    matrix = np.eye(info.n_leads)
    limbs = [label_key(limb) for limb in LIMBS]
    for text in steps:
        try:
            verb, label, *rest = read_step(text)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        keys = [label_key(word) for word in (label, *rest)]
        if verb != "swap":
            matrix[_row_of(info, label)] *= float(rest[0]) if rest else -1
        elif set(keys) <= set(limbs) and limb_lead_rows(info):
            matrix = _limb_swap(info, *map(limbs.index, keys)) @ matrix
        else:
            rows = [_row_of(info, label), _row_of(info, rest[0])]
            matrix[rows] = matrix[rows[::-1]]
    return matrix


def rewired(info: StreamInfo, steps: Sequence[str], potentials_uv: Floats) -> Floats:
    """``(n_leads, n_samples)`` after the repair. A value that is missing goes only where its lead goes."""
    if not steps:
        return potentials_uv
    sums = [row[row != 0] @ potentials_uv[row != 0] for row in rewiring_matrix(info, steps)]
    return np.array(sums, dtype=potentials_uv.dtype)


def _row_of(info: StreamInfo, label: str) -> int:
    for fold in (str, label_key):
        if fold(label) in (folded := [fold(known) for known in info.labels]):
            return folded.index(fold(label))
    raise InputError(
        f"Cannot rewire lead {label!r}: there is none of that name. Choose from {list_labels(info.labels)}."
    )


def _limb_swap(info: StreamInfo, first: int, second: int) -> Floats:
    """Each limb lead becomes another, or its negative; failing that, a sum of those that there are."""
    leads = limb_lead_rows(info)
    rows, sums = list(leads), np.array(list(leads.values()))
    if np.linalg.matrix_rank(sums) < 2:
        raise InputError(f"Swapping limb electrodes needs two limb leads, and {info.source} has only one.")
    wanted = sums.copy()
    wanted[:, [first, second]] = sums[:, [second, first]]
    matrix = np.eye(info.n_leads)
    for row, target in zip(rows, wanted, strict=True):
        same = (sums == target).all(axis=1).astype(float) - (sums == -target).all(axis=1)
        matrix[row, rows] = same / np.abs(same).sum() if same.any() else (target @ np.linalg.pinv(sums)).round(12)
    return matrix
