"""The short ways in for a lab's scripts."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from torsomap.results.reading import Results, load_results
from torsomap.results.store import Store
from torsomap_core.bus.subscriber import Subscriber
from torsomap_core.calibration import warn_of_unused_calibration
from torsomap_core.errors import InputError
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.loading import merge, validate
from torsomap_core.settings.settings import Settings

if TYPE_CHECKING:
    from acquisition.files.recording import Recording


def analyze(
    recording: Any,
    out: Path | str | None = None,
    *,
    layout: Path | str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    report: bool = True,
    settings: Settings | None = None,
    labels: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Results:
    """What ``torsomap analyze`` does, for a file or for signals in memory.

    Parameters
    ----------
    recording
        A file's path; an array of ``(n_leads, n_samples)``; an MNE ``Raw``; or a data frame with a column a lead.
    out
        The result folder. Without one, the results are held in memory and no file is left.
    layout
        A built-in layout's name, or a file of electrode positions.
    rate_hz, unit
        The sampling rate, and ``uV``, ``mV``, ``V`` or the size of one count. They override what a recording states.
    start_s, stop_s
        The part to analyse.
    report
        Whether ``out`` gets ``report.html``, and the heart maps and dipoles that it shows.
    settings
        All other settings. The arguments override them.
    labels
        A label for each channel, in place of any that it has.
    channels
        The labels or patterns of the channels to analyse, in place of those that look like surface ECG.
    """
    from torsomap.offline import analyze_opened

    given = {"layout": layout, "rate_hz": rate_hz, "unit": unit, "start_s": start_s, "stop_s": stop_s}
    chosen, open_it = _prepare(recording, settings, labels, channels, given)
    reopen = _prepare(_absolute(recording), chosen, labels, channels, {"layout": _absolute(chosen.source.layout)})[1]
    warn_of_unused_calibration(Path(chosen.source.address), chosen.conditioning.calibration)
    with open_it() as opened:
        if out is not None:
            analyze_opened(opened, chosen, Path(out), report=report)
            results = load_results(out)
            return replace(results, _store=replace(results._files, reopen=reopen))
        with tempfile.TemporaryDirectory(prefix="torsomap-") as name:
            path = _absolute(opened.info.source)
            entries = {"recording_path": path} if os.path.isabs(path) else {}  # noqa: PTH117
            analyze_opened(opened, chosen, Path(name), report=False, entries=entries, is_kept=False)
            written = Store(Path(name))
            files = {each: written.read(each) for each in written.names()}
            return replace(load_results(name), folder=None, _store=Store(None, files, reopen))


def open_recording(
    recording: Any,
    *,
    layout: Path | str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    settings: Settings | None = None,
    labels: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> "Recording":
    """Anything that ``analyze`` takes, to be read in pieces. Use it in a ``with`` statement.

    Parameters
    ----------
    recording, layout, rate_hz, unit, settings, labels, channels
        As for ``analyze``.
    """
    return _prepare(recording, settings, labels, channels, {"layout": layout, "rate_hz": rate_hz, "unit": unit})[1]()


def subscribe(*frame_types: type, addresses: Iterable[str] | None = None, keys: Path | str | None = None) -> Subscriber:
    """Listen to a live run. It may be called before the run starts.

    Iterate over the result, or call its ``receive(timeout_s)``. Each message has ``frame``, ``run_id`` and
    ``read_time_s``. Its ``missed`` counts the frames that you were too slow for.

    Parameters
    ----------
    *frame_types
        Classes from ``torsomap.frames``; with none, all are received.
    addresses
        Each node's ``tcp://HOST:PORT``; by default, the run on this machine.
    keys
        The folder of keys, for an encrypted bus.
    """
    default = BusSettings()
    if isinstance(addresses, str):
        addresses = [addresses]
    return Subscriber(
        addresses or (default.acquisition, default.processing), frame_types or None, keys=Path(keys) if keys else None
    )


def with_source(settings: Settings | None, recording: Path | str, **given: Any) -> Settings:
    """``settings`` with this recording as their source, and those of its settings that are given."""
    source = {
        name: str(value) if isinstance(value, Path) else value
        for name, value in {"address": recording, **given}.items()
        if value is not None
    }
    return validate(Settings, merge((settings or Settings()).model_dump(), {"source": source}), "The arguments")


def _prepare(
    recording: Any,
    settings: Settings | None,
    labels: Sequence[str] | None,
    channels: Sequence[str] | None,
    given: dict[str, Any],
) -> tuple[Settings, Callable[[], "Recording"]]:
    """The settings in full, and what opens the recording."""
    from acquisition.files import in_memory, opening

    names, patterns = _listed(labels), _listed(channels)
    given = given | {"channels": patterns}
    if not isinstance(recording, str | os.PathLike):
        chosen = with_source(settings, in_memory.name_of(recording), **given)
        return chosen, partial(in_memory.open_held, recording, chosen.source, names)
    if names is not None:
        if any("," in name for name in names):
            raise InputError("The labels given to a file's channels cannot hold commas. Rename them.")
        given["options"] = {"labels": ",".join(names)}
    chosen = with_source(settings, os.fspath(recording), **given)
    return chosen, partial(opening.open_recording, chosen.source)


def _listed(names: Iterable[object] | None) -> list[str] | None:
    if isinstance(names, str):
        names = names.split(",")
    return None if names is None else [str(name).strip() for name in names]


def _absolute(address: Any) -> Any:
    """A file's path, such that it still holds after the working folder changes. Anything else is passed on."""
    from acquisition.files.opening import find_recording

    path = find_recording(os.fspath(address)) if isinstance(address, str | os.PathLike) else None
    return address if path is None else str(path.absolute())
