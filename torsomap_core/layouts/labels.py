"""Leads' labels: how they are compared, made up and listed in messages."""

import re
import unicodedata
from collections.abc import Sequence

_N_LISTED = 8
_PREFIX = re.compile(r"^((mdc|pol|ecg|ekg|eeg|lead|ableitung|derivation)[ _:.-]+(?=\S))+")
_STANDARD = re.compile(r"(?:ecg|ekg)?(?:lead)?(?:d(?=i))?(i{1,3}|av[rlf]|v[1-9]r?)(?:[-_](?:wct|ecg|ekg))?")


def label_key(label: str) -> str:
    """What is compared of a label: not its letter case, spaces, leading zeros, an "ECG " before it or a "-Ref" after.

    The spellings of a standard lead (``LeadII``, ``ECG_II``, ``DII``) have one key.
    """
    bare = _PREFIX.sub("", unicodedata.normalize("NFKC", label).strip().casefold())
    key = re.sub(r"(?<!\d)0+(?=\d)|(?<=.)[-_]ref$", "", "".join(bare.split()))
    return found[1] if (found := _STANDARD.fullmatch(key)) else key


def electrode_labels(n_electrodes: int) -> tuple[str, ...]:
    """E1 onwards, for electrodes that have no names."""
    return tuple(f"E{number}" for number in range(1, n_electrodes + 1))


def list_labels(labels: Sequence[str]) -> str:
    """The first few and the count of the rest, or "none"."""
    more = f" and {len(labels) - _N_LISTED} more" if len(labels) > _N_LISTED else ""
    return (", ".join(labels[:_N_LISTED]) or "none") + more
