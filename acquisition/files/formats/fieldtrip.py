"""FieldTrip's structures in a MAT file: raw data in trials, and a time-locked average."""

import re
from pathlib import Path

import numpy as np

from acquisition.files.contents import MAX_FILE_CHANNELS, FileChannel, Signals
from acquisition.files.formats.arrays import Array, Variables, numbers_of, owner_of, texts_of
from acquisition.files.joining import choose_blocks, join_blocks
from torsomap_core.errors import InputError
from torsomap_core.layouts.labels import list_labels
from torsomap_core.settings.source import SourceSettings

_SAMPLES = re.compile(r"(.*\.)?(trial\{1\}|avg)")


def read_fieldtrip(path: Path, variables: Variables, settings: SourceSettings) -> tuple[Signals, ...] | None:
    """None unless the file holds one. ``--option variable=NAME`` names the structure, where there are several."""
    owners = {
        owner_of(name) for name in variables if _SAMPLES.fullmatch(name) and f"{owner_of(name)}label" in variables
    }
    if (wanted := settings.options.get("variable")) is not None:
        owners &= {f"{wanted}.", owner_of(str(wanted)) if str(wanted).endswith((".trial", ".avg")) else None}
    if not owners:
        return None
    if len(owners) > 1:
        names = list_labels(sorted(owner.rstrip(".") for owner in owners))
        raise InputError(f"{path} holds the FieldTrip structures {names}. Name one with --option variable=NAME.")
    (owner,) = owners
    trials = [name for name in variables if re.fullmatch(rf"{re.escape(owner)}trial\{{\d+\}}", name)] or [f"{owner}avg"]
    trials.sort(key=lambda name: (len(name), name))
    channels = _find_channels(variables, owner)
    rate_hz = _find_rate(path, variables, owner, settings.rate_hz)
    chosen = choose_blocks(path, len(trials), settings.options.get("trial"), "trial")
    blocks = [_read_trial(path, trials[index], variables[trials[index]], channels, rate_hz) for index in chosen]
    first_samples = numbers_of(variables, f"{owner}sampleinfo")
    is_timed = len(first_samples) == 2 * len(trials)
    starts_s = [float(first_samples[index]) / rate_hz if is_timed and rate_hz else None for index in chosen]
    return (join_blocks(path, blocks, starts_s, "trial"),)


def _find_channels(variables: Variables, owner: str) -> tuple[FileChannel, ...]:
    """Units are in the header of the original recording, which may have had more channels."""
    units = dict(
        zip(texts_of(variables, f"{owner}hdr.label"), texts_of(variables, f"{owner}hdr.chanunit"), strict=False)
    )
    return tuple(FileChannel(label, units.get(label, "")) for label in texts_of(variables, f"{owner}label"))


def _find_rate(path: Path, variables: Variables, owner: str, given_hz: float | None) -> float | None:
    stated, times = (
        numbers_of(variables, f"{owner}fsample"),
        variables.get(f"{owner}time{{1}}", variables.get(f"{owner}time")),
    )
    timed_hz = None
    if isinstance(times, Array) and times.size > 1 and times.matrix_shape[1] == 1:
        first_s, last_s = (float(times.reader(1)(at, at + 1)[0, 0]) for at in (0, times.size - 1))
        timed_hz = round((times.size - 1) / (last_s - first_s), 3) if last_s - first_s > 1e-9 else None
    if len(stated) != 1:
        return timed_hz
    if timed_hz and given_hz is None and not np.isclose(timed_hz, stated[0], rtol=1e-3):
        raise InputError(
            f"{path}: {owner}fsample is {stated[0]:g} Hz, but {owner}time gives {timed_hz:g} Hz. "
            "Say which is right with --rate."
        )
    return float(stated[0]) or None


def _read_trial(
    path: Path, name: str, trial: object, channels: tuple[FileChannel, ...], rate_hz: float | None
) -> Signals:
    if not (
        isinstance(trial, Array) and len(trial.shape) == 2 and trial.shape[0] == len(channels) <= MAX_FILE_CHANNELS
    ):
        raise InputError(
            f"{path}: {name} is not a matrix with a row for each of FieldTrip's {len(channels)} labels, of which at "
            f"most {MAX_FILE_CHANNELS} are read. Save raw or averaged data again."
        )
    return Signals(channels, rate_hz, trial.shape[1], trial.reader(int(len(channels) == 1)))
