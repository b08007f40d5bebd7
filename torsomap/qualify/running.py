"""A qualification from its source to its folder."""

import json
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from acquisition.files.opening import open_recording
from acquisition.files.recording import Recording
from acquisition.qualification.capture import Capture, Capturing
from acquisition.qualification.judging import calibration_of, carried_rows, input_labels, judge, worst_crosstalk
from acquisition.qualification.listening import STEADY_S, Listener
from acquisition.qualification.measuring import measure
from acquisition.recorder.recorder import Recorder
from acquisition.sources.registry import open_source, split_device_address
from acquisition.sources.source import Source
from torsomap.qualify.guide import guide, instructions
from torsomap.results.folder import make_folder, set_aside
from torsomap.results.plain_files import write_columns
from torsomap.signals import stop_on_signals
from torsomap.version import VERSION
from torsomap_core.calibration import FILE_NAME
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.qualification import Judgement, Qualification, Signal
from torsomap_core.settings.settings import Settings
from torsomap_core.settings.source import SourceSettings

FORMAT_VERSION = 1
_NAMES = ("channels.csv", "crosstalk.csv", FILE_NAME, "qualification.json", "report.html")
_Opened = TypeVar("_Opened", Recording, Source)


def run_qualification(
    settings: Settings,
    out: Path,
    *,
    sine_hz: float | None = None,
    sine_uv: float | None = None,
    seconds: float | None = None,
    guided: bool = False,
    report: bool = True,
) -> tuple[Qualification, Judgement]:
    """Measure ``settings.source``, and write the folder ``out``. A live source is also recorded there."""
    findings: list[str] = []
    warnings: list[str] = []
    if split_device_address(settings.source.address) is None:
        capture = _read_file(settings, seconds)
    else:
        capture, findings, warnings, skipped = _listen(settings, out, seconds, (sine_hz, sine_uv) if guided else None)
        if Signal.SINE in skipped:  # or the larger sine of the last test would be taken for the stated one
            sine_hz = sine_uv = None
    found = measure(capture, sine_hz, sine_uv)
    judgement = judge(found, settings.qualify, sine_hz)
    late_uv, late_words = _sensitivity(found, judgement, settings)
    judgement = replace(
        judgement, findings=(late_words, *findings, *judgement.findings), warnings=(*warnings, *judgement.warnings)
    )
    make_folder(out)
    set_aside(out, _NAMES)
    _write_tables(out, found, judgement)
    if (calibration := calibration_of(found)) is not None:
        (out / FILE_NAME).write_text(calibration.model_dump_json(indent=1) + "\n", encoding="utf-8")
    rate_hz = found.info.rate_hz
    summary = {
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "source": found.info.source,
        "rate_hz": rate_hz,
        "passed": not judgement.n_failed,
        "failed": [label for label, faults in zip(found.info.labels, judgement.faults, strict=True) if faults],
        "smallest_late_uv": late_uv,
        "signals": [
            {"signal": each.signal, "seconds": each.n_samples / rate_hz, "hz": each.hz} for each in found.stretches
        ],
        "findings": judgement.findings,
        "warnings": judgement.warnings,
        "limits": settings.qualify.model_dump(),
    }
    (out / "qualification.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    if report:
        from dashboard.qualification import render_qualification

        (out / "report.html").write_text(render_qualification(found, judgement), encoding="utf-8")
    return found, judgement


def _with_leads(opener: Callable[[SourceSettings], _Opened], source: SourceSettings) -> _Opened:
    """An amplifier on a generator carries no ECG, so if no label says that it does, every voltage is measured."""
    opened = opener(source)
    if opened.info.leads or source.channels:
        return opened
    opened.close()
    return opener(source.model_copy(update={"channels": ("*",)}))


def _read_file(settings: Settings, seconds: float | None) -> Capture:
    with closing(_with_leads(open_recording, settings.source)) as recording:
        capturing = Capturing(recording.info)
        start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
        stop = stop if seconds is None else min(stop, start + round(seconds * recording.info.rate_hz))
        for event in recording.events(start, stop):
            capturing.push(event)
            if capturing.is_full:
                raise InputError(f"{recording.info.source} is too long to hold. Choose a part with --start and --stop.")
        return capturing.finish()


def _listen(
    settings: Settings, out: Path, seconds: float | None, guided_sine: tuple[float | None, float | None] | None
) -> tuple[Capture, list[str], list[str], set[Signal]]:
    """The capture, the findings and warnings that only a live source can give, and the tests that were skipped."""
    skipped: set[Signal] = set()
    with closing(_with_leads(open_source, settings.source)) as source:
        info = source.info
        make_folder(out)
        recorder = Recorder(out, info, settings.for_the_record())
        listener = Listener(source, recorder.push)
        recorder.start()
        try:
            if guided_sine is None:
                end = f"after {seconds:g} s" if seconds else f"when the signal has not changed for {STEADY_S:g} s"
                print(
                    f"Listening to {info.source}. Apply the test signals in any order; it ends {end}, or on Ctrl-C.",
                    flush=True,
                )
                with stop_on_signals() as stop:
                    listener.run(stop, seconds, ends_itself=True)
            else:
                skipped = _listen_guided(listener, info, instructions(info, *guided_sine))
        finally:
            recorder.stop()
    findings, warnings = [], [f"The recording failed: {recorder.status.alarm}"] * bool(recorder.status.alarm)
    if listener.capturing.is_full:
        warnings.append(f"Listening ended after {listener.seconds:.0f} s, as no more can be held.")
    if listener.n_lost:
        warnings.append(f"{listener.n_lost} samples were lost on the link. torsomap probe looks into that.")
    if (measured := listener.measured_rate_hz()) is not None:
        rate_hz, error_hz = measured
        words = f"By this computer's clock the rate is {rate_hz:.2f} +- {error_hz:.2f} Hz; {info.rate_hz:g} is stated."
        if abs(rate_hz - info.rate_hz) > error_hz + settings.qualify.max_rate_error * info.rate_hz:
            warnings.append(f"{words} Give the true one with --rate, or every duration is wrong by as much.")
        else:
            findings.append(words)
    return listener.capturing.finish(), findings, warnings, skipped


def _listen_guided(listener: Listener, info: StreamInfo, tests: dict[Signal, str]) -> set[Signal]:
    listener.keeping, stop = False, threading.Event()
    with ThreadPoolExecutor(1, "listener") as pool:
        listening = pool.submit(listener.run, stop)
        listening.add_done_callback(lambda _: stop.set())
        try:
            skipped = guide(listener, info, tests, stop)
        finally:
            stop.set()
    listening.result()
    return skipped


def _sensitivity(found: Qualification, judgement: Judgement, settings: Settings) -> tuple[float | None, str]:
    from torsomap.qualify.sensitivity import smallest_late_uv

    try:
        if judgement.fails("bandwidth_hz", "notch_db", "peaking_db", "overshoot").mean() > 0.5:
            raise UnavailableError("the amplifier's filters would remove a late potential, or ring like one")
        late_uv = smallest_late_uv(found)
    except UnavailableError as error:
        return None, f"The smallest late potential that it could show is not known: {str(error).rstrip('.')}."
    words = (
        f"Its noise alone would let one beat show a late potential of {late_uv:.2g} uV RMS on the strongest lead, "
        "once calibrated. A subject's muscles add to that noise"
    )
    floor_uv = settings.micropotentials.smallest_late_uv
    return late_uv, words + (f", and nothing under {floor_uv:g} uV is called one." if late_uv < floor_uv else ".")


def _write_tables(out: Path, found: Qualification, judgement: Judgement) -> None:
    labels, figures = found.info.labels, {each.column: each.values for each in judgement.criteria}
    columns = {
        "label": labels,
        "gain": figures.pop("gain"),
        "noise_uv": figures.pop("noise_uv"),
        "verdict": ["fail" if faults else "pass" for faults in judgement.faults],
        "faults": ["; ".join(faults) for faults in judgement.faults],
        "input": [labels[row] if row >= 0 else "" for row in carried_rows(found)],
        **figures,
        "crosstalk_from": worst_crosstalk(found)[1],
    }
    write_columns(out / "channels.csv", columns)
    if found.inputs is not None:
        sinks, sources = np.nonzero(np.isfinite(found.inputs.crosstalk_db))
        inputs = input_labels(found)
        pairs = {"label": [labels[row] for row in sinks], "input": [inputs[row] for row in sources]}
        write_columns(out / "crosstalk.csv", pairs | {"crosstalk_db": found.inputs.crosstalk_db[sinks, sources]})
