"""Find the samples, rate, unit, labels and bad leads among the named arrays of a MAT, NPY or NPZ file."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.files.clock import Clock, apply_clock, seconds_per
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, Signals, numbered_channels
from acquisition.files.formats.arrays import Array, Variables, numbers_of, owner_of, texts_of
from acquisition.files.formats.fieldtrip import read_fieldtrip
from acquisition.files.formats.labchart_mat import read_labchart
from acquisition.files.units import unit_in_name
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import MAX_LEADS
from torsomap_core.layouts.labels import list_labels
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

# Matched against a variable's own name, in lower case and without underscores.
_SAMPLES = re.compile(r"(data|ecg|signals?|val|potvals|potentials|bspm|counts)([um]v)?")
_TIMES = re.compile(r"(?:t|tm|times?|timestamps?)(s|sec|ms|min)?")
_RATE = re.compile(r"(fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_UNITS = re.compile(r"units?")
_LABELS = re.compile(r"(ch|chan|channel|lead)?(labels?|names)|channels|leads")
_BAD = re.compile(r"bads?|bad(leads|chans|channels)|leadinfo")
_SCALES = re.compile(r"(adc)?gains?|scale|scaling|scal(e|ing)factors?|lsb|resolution")
_FACES = re.compile(r"fac|faces?|tri")
_BAD_OR_BLANK = 0b11  # of the bits in a CVRTI leadinfo; the next marks a lead as interpolated
_CLEAR_SIZE_RATIO = 10
_log = logging.getLogger(__name__)


def interpret(path: Path, variables: Variables, settings: SourceSettings, layout: Layout | None) -> Contents:
    """A structure of LabChart's or FieldTrip's as such; else the one array of samples, with what stands beside it."""
    structured = read_labchart(path, variables, settings) or read_fieldtrip(path, variables, settings)
    if structured is not None:
        return Contents(structured, bare=True)
    name, array = _choose_samples(path, variables, settings.options.get("variable"))
    beside = _Beside(variables, name)
    shape, labels, times_name = array.matrix_shape, beside.labels(array), beside.times(array)
    given = settings.options.get("lead_axis")
    lead_axis = _find_lead_axis(path, shape, beside.lead_counts(array, labels, times_name), given, layout)
    n_channels, n_samples = shape[lead_axis], shape[1 - lead_axis]
    if n_channels > MAX_FILE_CHANNELS or (labels and len(labels) != n_channels):
        raise InputError(
            f"{path}: {name} has {n_channels} channels and {len(labels) or 'no'} labels. Save it with a label for "
            f"each channel, and at most {MAX_FILE_CHANNELS} channels."
        )
    units = beside.texts(_UNITS)
    if len(units) != n_channels:
        units = [units[0] if len(units) == 1 else unit_in_name(name)] * n_channels
    named = list(map(FileChannel, labels)) or numbered_channels(n_channels, layout)
    bad = beside.bad_rows(path, [channel.label for channel in named])
    channels = tuple(replace(channel, unit=units[row], is_bad=row in bad) for row, channel in enumerate(named))
    beside.warn_of_scales(path)
    signals = Signals(channels, beside.rate_hz(path, settings.rate_hz), n_samples, array.reader(lead_axis))
    if isinstance(times := variables.get(times_name), Array) and times.size == n_samples:
        unit = _TIMES.fullmatch(_key(times_name))
        clock = Clock(times.values(), seconds_per(unit[1] or "") if unit else None)
        if clock.times is not None and np.isfinite(clock.times).all():
            signals = apply_clock(path, signals, clock, settings.rate_hz)
    return Contents((signals,), bare=True)


class _Beside:
    """What describes the array ``name``: its fellow fields or, failing them, any variable outside a list."""

    def __init__(self, variables: Variables, name: str) -> None:
        self._variables, self._owner = variables, owner_of(name)
        self._is_cvrti = _key(name) == "potvals"

    def names(self, pattern: re.Pattern[str]) -> list[str]:
        found = [name for name in self._variables if pattern.fullmatch(_key(name)) and not name.endswith("}")]
        return [name for name in found if owner_of(name) == self._owner] or [n for n in found if not _is_item(n)]

    def texts(self, pattern: re.Pattern[str]) -> list[str]:
        return next(filter(None, (texts_of(self._variables, name) for name in self.names(pattern))), [])

    def labels(self, array: Array) -> list[str]:
        """One text for many channels is a title, as the ``label`` of a CVRTI ``ts`` always is."""
        found = (texts_of(self._variables, name) for name in self.names(_LABELS))
        least = 1 if 1 in array.matrix_shape and not self._is_cvrti else 2
        of_eeglab = (
            f"{self._owner}chanlocs({row + 1}).labels" for row in range(min(*array.matrix_shape, MAX_FILE_CHANNELS))
        )
        return next((texts for texts in found if len(texts) >= least), None) or [
            text for name in of_eeglab for text in texts_of(self._variables, name)
        ]

    def times(self, array: Array) -> str:
        """The name of a vector of times as long as one of the array's axes; empty if there is none."""
        for name in self.names(_TIMES):
            times = self._variables[name]
            if isinstance(times, Array) and times is not array and 1 < times.size == max(times.shape) in array.shape:
                return name
        return ""

    def lead_counts(self, array: Array, labels: list[str], times_name: str) -> list[float]:
        """What the file says or implies of its number of leads, the surest first."""
        counts = [len(labels), *numbers_of(self._variables, f"{self._owner}numleads")[:1].tolist()]
        if isinstance(times := self._variables.get(times_name), Array):
            counts.append(array.size // times.size)
        return [*counts, array.matrix_shape[0]] if self._is_cvrti and self._owner and min(array.shape) > 1 else counts

    def rate_hz(self, path: Path, given_hz: float | None) -> float | None:
        stated = (numbers_of(self._variables, name) for name in self.names(_RATE))
        rates_hz = {float(values[0]) for values in stated if len(values) == 1}
        interval, unit = numbers_of(self._variables, "isi"), texts_of(self._variables, "isi_units")  # Biopac's
        if len(interval) == len(unit) == 1 and (interval_s := float(interval[0]) * (seconds_per(unit[0]) or 0)):
            rates_hz.add(round(1 / interval_s, 6))
        if len(rates_hz) > 1 and given_hz is None:
            raise InputError(f"{path} states several sampling rates ({sorted(rates_hz)}). Choose one with --rate.")
        return given_hz if given_hz in rates_hz else next(iter(rates_hz), None) or None

    def bad_rows(self, path: Path, labels: list[str]) -> set[int]:
        """From a flag for each lead, a list of labels, or MATLAB's lead numbers, which count from 1."""
        rows: set[int] = set()
        for name in self.names(_BAD):
            texts, values = list(filter(None, texts_of(self._variables, name))), numbers_of(self._variables, name)
            if texts and set(texts) <= set(labels):
                rows |= set(map(labels.index, texts))
            elif len(values) == len(labels) and np.isin(values, range(8 if _key(name) == "leadinfo" else 2)).all():
                rows |= set(np.flatnonzero(values.astype(int) & _BAD_OR_BLANK).tolist())
            elif (
                path.suffix.lower() == ".mat"
                and _key(name) != "leadinfo"
                and np.isin(values, range(1, len(labels) + 1)).all()
                and not texts
            ):
                rows |= {int(number) - 1 for number in values}
            elif texts or len(values):
                _log.warning(
                    "%s: %s does not say plainly which leads are bad, so it is not used. Name them with "
                    "--set conditioning.exclude=A,B.",
                    *(path, name),
                )
        return rows

    def warn_of_scales(self, path: Path) -> None:
        """A gain may multiply or divide, or be applied already, as in a CVRTI ``ts``."""
        for name in () if self._is_cvrti else self.names(_SCALES):
            if (numbers_of(self._variables, name) != 1).any():
                _log.warning(
                    "%s: %s is not applied. If the values are counts, give the size of one, as in --unit 0.5uV.",
                    *(path, name),
                )


def _key(name: str) -> str:
    return name.rpartition(".")[2].partition("{")[0].lower().replace("_", "")


def _is_item(name: str) -> bool:
    return "{" in name or "(" in name


def _choose_samples(path: Path, variables: Variables, wanted: object) -> tuple[str, Array]:
    """The array that was asked for; else the only one with a usual name, or by far the largest."""
    numeric = {name: value for name, value in variables.items() if isinstance(value, Array) and value.size > 1}
    arrays = {name: array for name, array in numeric.items() if array.is_matrix}
    names = [name for name in arrays if name == wanted]
    if wanted is None:
        names = [name for name in arrays if _SAMPLES.fullmatch(_key(name))]
        if not names:
            _refuse_other_structures(path, numeric)
        names = [name for name in names if not _is_item(name)] or names
        names = names or [name for name in arrays if not _TIMES.fullmatch(_key(name))]
        largest = max((arrays[name].size for name in names), default=0)
        names = [name for name in names if arrays[name].size * _CLEAR_SIZE_RATIO > largest]
    if not arrays:
        raise InputError(f"{path} holds no matrix of real numbers. Save the samples as leads by samples.")
    if len(names) != 1:
        raise InputError(f"{path} holds the arrays {list_labels(list(arrays))}. Name one with --option variable=NAME.")
    return names[0], arrays[names[0]]


def _refuse_other_structures(path: Path, arrays: dict[str, Array]) -> None:
    if not arrays:
        return
    name, largest = max(arrays.items(), key=lambda item: item[1].size)
    if not largest.is_matrix:
        raise InputError(
            f"{path}: {name} is {' by '.join(map(str, largest.shape))}, as trials or epochs are. "
            "Save one recording, as leads by samples."
        )
    if 3 in largest.shape and any(_FACES.fullmatch(_key(name)) for name in arrays):
        raise InputError(f"{path} holds a mesh, not a recording. Give it as --heart or --torso.")


def _find_lead_axis(
    path: Path, shape: tuple[int, int], counts: list[float], given: object, layout: Layout | None
) -> int:
    """The axis as long as the file or the layout implies; else the shorter, if the other is too long to be leads."""
    if given is None:
        for n_leads in (*counts, len(layout.labels) if layout else 0, 1):
            if shape.count(n_leads) == 1:
                return shape.index(n_leads)
        if max(shape) > MAX_LEADS and shape[0] != shape[1]:
            return shape.index(min(shape))
    elif str(given) in ("0", "1"):
        return int(str(given))
    raise InputError(
        f"{path} holds {shape[0]} by {shape[1]} values, and either could be the leads. "
        "Give --option lead_axis=0 if each row is a lead, or lead_axis=1 if each column is."
    )
