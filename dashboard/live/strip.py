"""What is always visible, as properties of the page's elements by id."""

import math
from pathlib import PurePath
from statistics import fmean

from dashboard.figures.display import particulars_text, source_name
from dashboard.figures.panel import clock_text, figure_text, sentence
from dashboard.figures.recurring import recurring_title
from dashboard.live.feed import Feed
from dashboard.live.tiles import Shown, average_tile, no_verdict_tile, tile, verdict_tile
from dashboard.state.history import History
from torsomap_core.frames.beats import BeatKind, LeadState, Samples
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import AcquisitionStatus, ProcessingStatus, SimulatorStatus
from torsomap_core.late_words import SingleBeats, why_they_differ

STALE_S = 1.25  # longer than the half-second lumps of a slow USB adapter
NO_BEAT_S = 3.0
NODE_DOWN_S = 4.0  # setting up for a stream can keep a sound node busy for a second or two
SLOW_S = 1.0
RATE_WINDOW_S = 6.0
SWITCHES = {"late_potential": "Late potential", "ectopy": "Ectopy", "noise": "Noise", "loose_lead": "Loose lead"}


def _staleness(feed: Feed) -> str:
    """Why no data are coming; empty while they are."""
    status = feed.acquisition
    if status is not None and status.ended:
        return "The run has ended"
    silence_s = feed.silence_s(Samples)
    if silence_s < STALE_S:
        return ""
    lead = "Waiting for data" if math.isinf(silence_s) else f"No data for {silence_s:.0f} s"
    if status is None or feed.silence_s(AcquisitionStatus) > STALE_S:
        return f"{lead}: the acquisition node at {feed.bus.acquisition} is not answering"
    if status.alarm and status.link.connected:
        return f"{lead}: {status.alarm}"
    return f"{lead}: {status.link.message or 'the source is silent'}"


def _node_alarms(feed: Feed) -> list[str]:
    """What the nodes say is wrong with them, and the silence of one that can say nothing."""
    processing = None if feed.history is None else feed.history.findings.processing
    alarms = []
    for role, status in (("acquisition", feed.acquisition), ("processing", processing)):
        if status is not None and not status.ended and feed.silence_s(type(status)) > NODE_DOWN_S:
            alarms.append(f"The {role} node is not answering")
        elif status is not None and status.alarm:
            alarms.append(status.alarm)
    return alarms


def _alarm(feed: Feed) -> dict[str, str]:
    status, alarms = feed.acquisition, []
    if status is not None and (recorder := status.recorder).alarm:
        alarms.append(f"{'Still recording.' if recorder.recording else 'Recording failed:'} {recorder.alarm}")
    alarms += _node_alarms(feed)
    tone = "alarm" if alarms else ""
    if status is not None and status.link.message and not _staleness(feed):  # or else the banner has it
        alarms.append(status.link.message)
    report = None if feed.history is None else feed.history.findings.leads
    if report is not None and report.uncounted and feed.silence_s(Samples) < STALE_S:
        alarms.append(f"Cannot count beats ({report.uncounted})")
    burden = None if feed.history is None else feed.history.findings.burden
    if burden is not None and burden.alarm and feed.silence_s(ProcessingStatus) < STALE_S:
        alarms.append(f"Late-potential burden has stayed above {100 * burden.alarm_share:.0f} %")
    return {"text": " · ".join(alarms), "tone": tone}


def _source(history: History) -> Shown:
    info, leads = history.info, history.findings.leads
    detail = f"{info.n_leads} leads · {info.rate_hz:g} Hz · {clock_text(history.ring.end_s)}"
    conditioning = "" if leads is None else leads.conditioning
    return {
        "source-value": {"text": source_name(info), "title": info.source},
        "particulars": {"text": particulars_text(info.particulars)},
        "subject-notes": {"text": info.particulars.notes, "title": info.particulars.notes},
        "source-detail": {"text": detail},
        "simulated": {"hidden": not info.simulated},
        "conditioning": {"text": conditioning, "title": conditioning},
    }


def _heart_rate(history: History) -> Shown:
    now_s = history.ring.end_s
    if (report := history.findings.leads) is not None and report.uncounted:
        return tile("rate", "?", "cannot count beats", "uncounted")
    uncounted = (each.first_sample / history.info.rate_hz for each in reversed(history.lead_reports) if each.uncounted)
    since_s = max(now_s - RATE_WINDOW_S, next(uncounted, -math.inf) - 0.5)  # no interval spans what was not counted
    recent = [beat for beat in history.beats.values() if beat.time_s > since_s]
    intervals_ms = [beat.rr_ms for beat in recent if beat.rr_ms]
    if not intervals_ms or now_s - recent[-1].time_s > NO_BEAT_S:
        return tile("rate", "–", "a minute", "none")
    kind = recent[-1].kind
    return tile("rate", f"{60_000 / fmean(intervals_ms):.0f}", "a minute" if kind is BeatKind.NORMAL else kind.value)


def _why_no_verdict(feed: Feed, history: History) -> tuple[str, str] | None:
    result, processing = history.last_result(), history.findings.processing
    if processing is None or (feed.silence_s(ProcessingStatus) > STALE_S and not processing.ended):
        return "No result", "The processing node is not answering."
    if not processing.hears_acquisition and feed.silence_s(Samples) < STALE_S:
        return "No result", "The processing node does not hear the acquisition node."
    if reason := history.findings.why_not("late", ""):
        return "Not judged", sentence(f"Late potentials: {reason}")
    if result is None:
        return "No beat yet", ""
    if (age_s := history.ring.end_s - result.time_s) > NO_BEAT_S:
        beating = history.ring.end_s - max(beat.time_s for beat in history.beats.values()) <= NO_BEAT_S
        return f"No {'result' if beating else 'beat'} for {age_s:.0f} s", ""
    return None


def _late_potentials(feed: Feed, history: History) -> Shown:
    """This beat, the recent share and the averaged test; under them why they differ, or else what recurs."""
    findings, result = history.findings, history.last_result()
    shown = average_tile(findings.saecg, findings.why_not("saecg", "waiting for like beats"))
    if (why_not := _why_no_verdict(feed, history)) is not None:
        return shown | no_verdict_tile(*why_not) | tile("share", "–", "", "none") | {"late-note": {"text": ""}}
    assert result is not None
    shown |= verdict_tile(result, findings.saecg)
    shown["verdict"]["data"] = {"beat": result.index, "readTime": feed.result_read_time_s}
    beats = SingleBeats.recent(findings.burden, findings.recurrences, history.info.rate_hz)
    if findings.burden is None or not beats.n_judged:
        shown |= tile("share", "–", "none judged", "none")
    else:
        detail = f"{beats.n_present} of {beats.n_judged} in {findings.burden.window_s:g} s"
        shown |= tile("share", f"{100 * beats.n_present / beats.n_judged:.0f} %", detail, "some" * beats.show_one)
    note = sentence(why_they_differ(beats, findings.saecg, result.late.verdict))
    if not note and beats.recurring is not None:
        note = f"{recurring_title(beats.recurring)}. {sentence(beats.recurring.behaviour)}"
    return shown | {"late-note": {"text": note}}


def _leads(history: History) -> Shown:
    report, n_leads = history.findings.leads, history.info.n_leads
    if report is None:
        return tile("good", f"–/{n_leads}", "not judged yet")
    states = zip(history.info.labels, report.states, strict=True)
    bad = {label: state for label, state in states if state is not LeadState.GOOD}
    detail = ", ".join(f"{label} {state.value}" for label, state in bad.items()) or "all good"
    n_faulty = sum(state is not LeadState.EXCLUDED for state in bad.values())
    tone = "alarm" if n_faulty > n_leads / 4 else "warning" if n_faulty else "fine"
    return tile("good", f"{n_leads - len(bad)}/{n_leads}", detail, tone)


def _link(status: AcquisitionStatus) -> Shown:
    link = status.link
    faults = {"corrupt": link.corrupt_frames, "reconnects": link.reconnects, "unanalysed": status.unanalysed_samples}
    detail = " · ".join(f"{count} {name}" for name, count in faults.items() if count)
    estimated = status.loss_estimated and status.lost_samples > 0
    detail = " · ".join(filter(None, ["estimate" * estimated, detail])) or (
        "no errors" if link.connected else "no link"
    )
    tone = "warning" if status.lost_samples or status.unanalysed_samples else ""
    return tile("loss", f"{'≈' * estimated}{status.lost_samples}", detail, tone)


def _latency(feed: Feed, history: History) -> Shown:
    processing = history.findings.processing
    n_skipped = 0 if processing is None else processing.skipped_beats
    latency_s = feed.result_latency_s if feed.silence_s(BeatResult) < NO_BEAT_S else None
    latency_ms = None if latency_s is None else 1000 * latency_s
    tone = "warning" if n_skipped or (latency_s or 0.0) > SLOW_S else ""
    detail = f"{n_skipped} beat{'s' * (n_skipped != 1)} skipped"
    return tile("latency", figure_text(latency_ms, "ms", digits=0), detail, tone)


def _recorder(status: AcquisitionStatus, rate_hz: float) -> Shown:
    recorder = status.recorder
    if recorder.recording:
        value, detail = f"● {clock_text(recorder.n_samples / rate_hz)}", recorder.alarm or PurePath(recorder.path).name
        shown = tile("recorder", value, detail, "alarm" if recorder.alarm else "on")
    elif recorder.alarm:
        shown = tile("recorder", "Failed", recorder.alarm, "alarm")
    else:
        shown = tile("recorder", "Off", "not recording")
    return shown | {
        "record": {"pressed": recorder.recording, "text": "Stop recording" if recorder.recording else "Record"}
    }


def _sound(feed: Feed) -> Shown:
    """What ``static/sound.js`` needs beside the alarm line and the banner."""
    status = feed.acquisition
    n_lost = 0 if status is None else status.lost_samples + status.unanalysed_samples
    flowed = math.isfinite(feed.silence_s(Samples))
    return {"sound": {"data": {"lost": n_lost, "flowed": flowed, "ended": status is not None and status.ended}}}


def strip(feed: Feed) -> Shown:
    stale = _staleness(feed)
    shown: Shown = {"page": {"data": {"stale": bool(stale)}}, "banner": {"text": stale}, "alarm": _alarm(feed)}
    shown |= _sound(feed)
    simulator = feed.simulator if feed.silence_s(SimulatorStatus) < 4 * STALE_S else None
    shown["switches"] = {"hidden": simulator is None}
    for name in SWITCHES:
        shown[f"switch-{name}"] = {"pressed": simulator is not None and simulator.switches.get(name, False)}
    if (history := feed.history) is not None:
        shown |= _source(history) | _heart_rate(history) | _late_potentials(feed, history) | _leads(history)
        shown |= _latency(feed, history)
        if feed.acquisition is not None:
            shown |= _link(feed.acquisition) | _recorder(feed.acquisition, history.info.rate_hz)
    return shown
