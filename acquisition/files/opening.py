"""Find the file that an address names, and open it with the reader of its format."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from acquisition.files.contents import Contents
from acquisition.files.describing import describe
from acquisition.files.recording import Recording
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

ReadContents = Callable[[Path, ExitStack, SourceSettings, Layout | None], Contents]

_MNE_SUFFIXES = (
    ".ahdr .bin .cdt .cef .cnt .con .dap .data .ds .eeg .fif .gdf .gz .lay .mefd .mff .nedf .ns3 .nxe .set .sqd"
)
_FOLDER_SUFFIXES = (".ds", ".mefd", ".mff")  # recordings that are folders
_FORMATS = {  # suffix: the module in acquisition.files.formats, imported when needed
    ".hea": "wfdb_record",
    ".edf": "edf_file",
    ".bdf": "edf_file",
    ".rec": "edf_file",
    ".xdf": "xdf",
    ".csv": "table",
    ".tsv": "table",
    ".tab": "table",
    ".txt": "table",
    ".dat": "cinc",
    ".mat": "matlab",
    ".npy": "numpy_file",
    ".npz": "numpy_file",
    ".vhdr": "brainvision",
    ".poly5": "poly5",
    ".s00": "poly5",
    **dict.fromkeys(_MNE_SUFFIXES.split(), "mne_file"),
}
_OPTIONS = {
    "cinc": ("block",),
    "table": ("block",),
    "xdf": ("stream",),
    "matlab": ("variable", "lead_axis", "block", "trial"),
    "numpy_file": ("variable", "lead_axis"),
}


def find_recording(address: str | Path) -> Path | None:
    """The file that an address names, a WFDB stem included; None if there is none."""
    try:
        path = Path(address).expanduser()
        if path.suffix.lower() in _FOLDER_SUFFIXES and path.is_dir():
            return path
        return next((name for name in (Path(f"{path}.hea"), path) if name.is_file()), None)
    except (OSError, RuntimeError):
        return None


def chosen_layout(settings: SourceSettings) -> Layout | None:
    if settings.layout is None:
        return None
    from torsomap_core.layouts.catalogue import load_layout  # late, as it brings SciPy's geometry with it

    return load_layout(settings.layout)


def open_recording(settings: SourceSettings) -> Recording:
    """The file at ``settings.address``. Its rate, unit and leads come from the file or the settings, never a guess."""
    path = _locate(settings.address)
    name = _FORMATS[path.suffix.lower()]
    if name == "cinc" and _is_bci2000(path):
        name = "mne_file"
    reader = import_module(f"acquisition.files.formats.{name}")
    return open_contents(path, reader.read_contents, settings, _OPTIONS.get(name, ()))


def open_contents(path: Path, read: ReadContents, settings: SourceSettings, options: Sequence[str] = ()) -> Recording:
    """What ``read`` finds, under the user's settings. ``path`` names it in messages; ``options`` are those it takes."""
    allowed = ("labels", *options)
    if unknown := set(settings.options) - set(allowed):
        raise InputError(f"{path} has no option {min(unknown)!r}. The options of this format: {', '.join(allowed)}.")
    layout = chosen_layout(settings)
    with ExitStack() as files:
        info, signals = describe(path, read(path, files, settings, layout), settings, layout)
        return Recording(info, signals, files.pop_all().close)


def _is_bci2000(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(10).startswith((b"BCI2000V=", b"HeaderLen="))
    return False


def _locate(address: str) -> Path:
    path = find_recording(address)
    if path is None:
        if not address:
            raise InputError("No recording was named. Give the path of one.")
        if find_recording(inside := Path(address) / "recording.bdf"):
            raise InputError(f"{address} is a folder. Name the recording in it: {inside}.")
        if os.path.isdir(address):  # noqa: PTH112 - unlike Path.is_dir, it takes any text
            raise InputError(f"{address} is a folder. Name a recording in it, or analyse them all with torsomap batch.")
        header_too = f", and there is no WFDB header {address}.hea" * (not Path(address).suffix)
        raise InputError(f"{address} is not a file or a port{header_too}. Check the path.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Export or copy it again.")
    header = path.with_suffix(".hea")
    with suppress(OSError), header.open("rb") as file:
        if path.name.encode(errors="replace") in file.read(1_000_000).split():
            return header
    if path.suffix.lower() in (".eeg", ".vmrk", ".dat", ".seg", ".rs3"):
        for header in map(path.with_suffix, (".vhdr", ".ahdr", ".dap")):  # BrainVision's and Curry's
            if header.is_file():
                return header
    if path.suffix.lower() == ".acq" or path.suffix.lower().startswith(".adi"):
        program = "AcqKnowledge" if path.suffix.lower() == ".acq" else "LabChart"
        raise InputError(f"{path} is in {program}'s own format, which is not read. Export it as text or for MATLAB.")
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path} is not in a format that torsomap reads. Give WFDB (.hea), EDF, BDF, XDF, BrainVision, Poly5, CSV, "
            "TSV, MAT, NPY, NPZ, a CinC 2007 map (.dat) or a file that MNE reads, named with its usual ending."
        )
    return path
