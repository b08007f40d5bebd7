"""A result folder with its recording, from which any beat's frames can be had at once."""

import copy
import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from acquisition.files.recording import Recording
from acquisition.revisiting.known import Known
from acquisition.revisiting.signals import Signals
from dashboard.figures.display import particulars_text
from dashboard.state.findings import Findings
from processing.heavy import HeavyWork, Job, heavy_analyses
from processing.maps.stage import MapAnalysis
from processing.subspace.beats import BeatSubspace
from torsomap.results.final_frames import read_final_frames
from torsomap.results.origin import POSITIONS_FILE
from torsomap.results.reading import load_results
from torsomap.review import recordings
from torsomap.review.bounds import Bounds
from torsomap.review.stored_beats import StoredBeats
from torsomap.review.stored_events import StoredEvents
from torsomap_core.corrections import parse_corrections, with_repairs
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Cycle, LeadReport
from torsomap_core.frames.components import Components
from torsomap_core.frames.doubts import DoubtKind
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.recurrence import Recurrences, RecurringLate
from torsomap_core.frames.status import ProcessingStatus
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.settings.loading import validate
from torsomap_core.settings.settings import Settings

N_COMPONENT_BEATS = 6
_HEAVY_FILES = {"heart": ("heart.torso", "heart.heart", "heart.transfer"), "dipoles": ("heart.torso", "dipoles.torso")}


class StoredRun:
    """A finished run. Verdicts and figures are the stored ones; signals come from the recording when asked for.

    Use it in a ``with`` statement. What cannot be had raises ``UnavailableError``.

    Parameters
    ----------
    folder
        What ``analyze``, ``demo`` or ``run`` wrote.
    recording
        The recording, if it has moved since. Without one, only the stored results can be had.
    allow
        More folders in which the files that the results name, such as meshes, may be opened.
    opened
        The very recording that was analysed, such as an array. It is closed with the run.
    """

    def __init__(
        self,
        folder: Path | str,
        recording: Path | None = None,
        allow: Iterable[Path] = (),
        opened: Recording | None = None,
    ) -> None:
        self.folder, self.given_recording = Path(folder), recording
        self.bounds = bounds = Bounds(self.folder, allow)
        for pattern in ("summary.json", "beats.csv", "events.csv", "arrays/*"):
            for path in self.folder.glob(pattern):
                bounds.require(path)
        results = load_results(self.folder)
        self.summary = summary = results.summary
        self.recording = opened
        self.recording_path: Path | None = None
        try:
            self.beats = StoredBeats(results)
            self.events = StoredEvents(self.folder / "events.csv", summary["labels"])
            entries = [entry["as_filed"] for entry in summary.get("corrections", ())]
            self.applied = parse_corrections(entries, str(self.folder / "summary.json"))
            self._unrecorded = self._open_recording(recording)
            self.info = self._stored_info() if self.recording is None else self.recording.info
            self.findings = self._final_findings()
            # A live run counts from its source's first sample, which is that of a replay's --start too.
            start_s = self.settings.source.start_s
            self.span_s = (start_s, start_s + summary["n_samples"] / self.info.rate_hz)
        except (KeyError, TypeError, AttributeError) as error:
            self.close()
            path = self.folder / "summary.json"
            raise InputError(f"{path} is not as torsomap wrote it ({error!r}). Analyse the recording again.") from None
        except InputError:
            self.close()
            raise
        self._heavy: dict[str, HeavyWork] = {}
        self._heavy_lock = threading.Lock()

    @property
    def n_beats(self) -> int:
        return len(self.beats)

    @property
    def particulars(self) -> Particulars:
        return Particulars(*(str(self.summary.get(name, "")) for name in ("subject", "visit", "date", "notes")))

    @property
    def name(self) -> str:
        """The subject and the visit where they are known, or else the folder."""
        return particulars_text(replace(self.particulars, date="")) or self.folder.resolve().name

    @property
    def notices(self) -> list[str]:
        """What of the run cannot be shown, and how to mend that."""
        return [*filter(None, [self._unrecorded]), *(f"The file of {why}." for why in self.unset.values())]

    @cached_property
    def signals(self) -> Signals:
        if self.recording is None:
            raise UnavailableError(self._unrecorded)
        known = Known(
            self.beats.columns,
            self.beats.leads_used,
            self.events.good,
            [(event.time_s, event.text) for event in self.events.rewirings],
            self.summary["mains_hz"],
            has_lines=any(doubt["kind"] == DoubtKind.HUM for doubt in self.summary.get("doubts", ())),
        )
        return Signals(self.recording, known, with_repairs(self.settings, self.applied).conditioning)

    @cached_property
    def map_analysis(self) -> MapAnalysis:
        return MapAnalysis(self.info, self.settings.maps)

    def result(self, beat: int) -> BeatResult:
        return self.beats.result(self.beats.row_of(beat))

    def cycle(self, beat: int) -> Cycle:
        return self.signals.cycle(self.beats.row_of(beat))

    def maps(self, cycle: Cycle | Average) -> CycleMaps:
        return self.map_analysis.push(cycle)

    def components(self, beat: int) -> Components | None:
        """The SVD of this beat and the few before it."""
        subspace = BeatSubspace(self.info, self.settings.micropotentials.svd_memory_beats)
        last = self.beats.row_of(beat)
        for row in range(max(last + 1 - N_COMPONENT_BEATS, 0), last + 1):
            try:
                subspace.push(self.signals.beat(row))
            except UnavailableError:
                if row == last:
                    raise
        return subspace.components()

    def heart(self, beat: int | None = None, method: str = "heart", family: int = 0) -> list[Any]:
        """The frames of the ``heart`` or the ``dipoles``, of a beat or else of a family's average.

        The first call builds a model, which may take seconds.
        """
        for name in _HEAVY_FILES[method]:
            if name in self.unset:
                raise UnavailableError(f"The file of {self.unset[name]}")
        if reason := self.summary["unavailable"].get(method):
            raise UnavailableError(reason)
        if beat is not None:
            job = Job(self.signals.beat(self.beats.row_of(beat)), self.result(beat).late, None, self.cycle(beat))
        elif (average := self.findings.averages.by_family.get(family)) is not None:
            job = Job(average, None, self.findings.components)
        else:
            raise UnavailableError("The run ended with no average of that family")
        with self._heavy_lock:
            if method not in self._heavy:
                self._heavy[method] = heavy_analyses(self.info, self.settings)[method]()
            return copy.copy(self._heavy[method])(job)  # a copy, as only its first job gives the geometry

    def lead_report(self, time_s: float) -> LeadReport:
        """The stored states of the leads at a moment, with their noise, hum and offset measured there."""
        info, sample = self.info, round(time_s * self.info.rate_hz)
        offset_uv = noise_uv = mains_uv = np.full(info.n_leads, np.nan)
        if self.recording is not None:
            offset_uv = self.signals.raw(sample, sample + 1)[:, 0]
            if (survey := self.signals.interference(sample - info.samples_in(1000))) is not None:
                noise_uv, mains_uv = survey.noise_uv, np.abs(survey.hum.phasors_uv[:, 0])
        states, reasons = self.events.states(time_s, time_s)
        conditioning = self.summary["conditioning"] or ""
        return LeadReport(
            sample, states, reasons, offset_uv, noise_uv, mains_uv, self.summary["mains_hz"], conditioning
        )

    def close(self) -> None:
        if hasattr(self, "beats"):
            self.beats.close()
        if self.recording is not None:
            self.recording.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take_settings(self, recording: Path | None) -> None:
        values = copy.deepcopy(self.summary["settings"])
        for group in ("dashboard", "bus"):  # where a run listened says nothing of where its review should
            values.pop(group, None)
        self.unset = self.bounds.confine(values, recording)
        if self.summary.get("recordings"):  # these hold their own positions
            self.unset.pop("source.layout", None)
            if not values["source"].get("layout") and (axes := values["source"].pop("axes", None)):
                for group in ("heart", "dipoles"):  # those positions are converted already, but the meshes are not
                    values[group]["mesh_axes"] = values[group].get("mesh_axes") or axes
        if self.unset.keys() & _HEAVY_FILES["heart"]:
            values["heart"]["transfer"] = None
        self.settings = validate(Settings, values, str(self.folder / "summary.json"))

    def _open_recording(self, given: Path | None) -> str:
        """Why there is no recording; empty if there is one."""
        if self.recording is not None:
            self._take_settings(None)
            return ""
        cause = "was not found"
        for parts in recordings.candidates(self.bounds, self.summary, given):
            self._take_settings(parts[0])
            try:
                recording = recordings.open_parts(
                    parts, self.settings.source, live=bool(self.summary.get("recordings"))
                )
            except InputError:
                if given is not None:
                    raise
                cause = "cannot be read"
                continue
            limits_s = (self.beats.columns[name] for name in ("qrs_onset_s", "qrs_offset_s"))
            is_own = given is None and bool(self.summary.get("recordings"))  # a live run's, in its folder
            if is_own or not (cause := recordings.mismatch(recording, self.summary, *limits_s)):
                self.recording, self.recording_path = recording, parts[0]
                return ""
            recording.close()
            if given is not None:
                raise InputError(f"{given} {cause} in {self.folder}. Give the recording that they were made from.")
        self._take_settings(None)
        name = Path(self.summary["source"]).name
        return f"The recording {name} {cause}, so there are only the stored results. Name it with --recording."

    def _stored_info(self) -> StreamInfo:
        summary = self.summary
        channels = tuple(Channel(label) for label in summary["labels"])
        info = StreamInfo(summary["source"], summary["rate_hz"], channels, simulated=summary["simulated"])
        if (path := self.folder / POSITIONS_FILE).exists():
            return replace(info, positions_mm=np.load(path).reshape(len(channels), 3))
        return info

    def _final_findings(self) -> Findings:
        findings = Findings(info=self.info)
        frames = read_final_frames(self.folder / "arrays" / "final.npz")
        for frame in frames:
            findings.add(frame)
        findings.add(Recurrences(0, tuple(frame for frame in frames if isinstance(frame, RecurringLate))))
        findings.saecg = findings.signal_averages.headline
        findings.add(ProcessingStatus(0, self.n_beats, 0, 0, self.summary["unavailable"], ended=True))
        return findings
