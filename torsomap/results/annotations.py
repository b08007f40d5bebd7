"""Beats as a WFDB annotation file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.frames.beats import BeatKind

# A beat of another shape is often ventricular, but may be aberrant or fused, so it is "unclassified" and not V.
_SYMBOLS = {BeatKind.NORMAL: "N", BeatKind.IRREGULAR: "N", BeatKind.PREMATURE: "S", BeatKind.PACED: "/"}
_END_OF_FILE = b"\0\0"


def write_annotations(path: Path, beats: Mapping[str, Any], rate_hz: float) -> None:
    """``path`` is RECORD.ANNOTATOR. Each beat has its family as ``num``, and its kind and verdict as its note."""
    import wfdb

    if not re.fullmatch(r"[-\w]+\.[A-Za-z]+", path.name, re.ASCII) or path.suffix.lower() in (".hea", ".dat"):
        raise InputError(
            f"{path} is not the name of a WFDB annotation file. Name it as the record, then .qrs or the like."
        )
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is never overwritten. Choose another name, or move it away.")
    kinds, verdicts = beats["kind"].tolist(), beats["late_verdict"].tolist()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not kinds:
            path.write_bytes(_END_OF_FILE)
            return
        wfdb.wrann(
            path.stem,
            path.suffix[1:],
            np.rint(beats["time_s"] * rate_hz).astype(np.int64),
            symbol=[_SYMBOLS.get(kind, "Q") for kind in kinds],
            num=np.clip(beats["family"], 0, 127).astype(np.int64),
            aux_note=[f"{kind} late={verdict}" for kind, verdict in zip(kinds, verdicts, strict=True)],
            fs=rate_hz,
            write_dir=str(path.parent),
        )
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
