"""A tab's session and what it remembers, without a browser."""

import json
import re
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from bokeh.document import Document

from dashboard.figures.display import Scales
from dashboard.live.feed import Feed
from dashboard.live.session import VIEWS, Session
from dashboard.live.tab import TICKS_IN_FLIGHT
from dashboard.state.history import KEPT_BEATS, History
from dashboard.state.samples import KEPT_S, SampleRing
from torsomap_core.bus.codec import Message
from torsomap_core.frames.beats import Beat, LeadReport, LeadState, Samples
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.recurrence import Burden, FamilyBurden, Recurrences
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.status import AcquisitionStatus, LinkHealth, RecorderStatus
from torsomap_core.frames.stream import Marker, MarkerKind


class Tab:
    """Plays the browser's part, one tick at a time."""

    def __init__(self, feed):
        self.feed = feed
        document = Document()
        self._session = Session(document, feed)
        self.link = document.get_model_by_name("link")
        self.link.drawn = 0
        self.shown = {}

    def give(self, *frames, run_id="run"):
        for frame in frames:
            self.feed._take(Message(frame, run_id))

    def ask(self, name, value=""):
        self.link.asked = json.dumps([self.link.drawn, name, value])
        return self.tick()

    def tick(self, *, answer=True):
        self.link.shown = None
        self._session._on_tick()
        if self.link.shown is None:
            return None
        packet = json.loads(self.link.shown[4 : 4 + struct.unpack_from("<I", self.link.shown)[0]])
        for name, properties in packet["changes"].items():
            self.shown.setdefault(name, {}).update(properties)
        if answer:
            self.link.drawn = packet["tick"]
        return packet


@pytest.fixture
def tab(nodes):
    with closing(Feed(nodes.bus)) as feed:
        feed.drain = lambda: None  # or the nodes' heartbeats would overwrite the status that a test gives
        yield Tab(feed)


def later(frames, by_s, scale=1.0):
    last = [frame for frame in frames if isinstance(frame, Samples)][-1]
    return Samples(last.first_sample + round(by_s * frames[0].rate_hz), scale * last.potentials_uv)


def test_a_stalled_tab_is_sent_nothing_until_it_answers(tab, mapped_frames):
    tab.give(*mapped_frames)
    sent = []
    for step in range(1, 20):
        tab.give(later(mapped_frames, step))
        sent.append(tab.tick(answer=False))
    assert len(list(filter(None, sent))) == TICKS_IN_FLIGHT
    tab.link.drawn = TICKS_IN_FLIGHT
    assert "live_map" in tab.tick()["plots"]


def test_an_old_verdict_is_not_shown_as_this_beats(tab, mapped_frames):
    tab.give(*mapped_frames, later(mapped_frames, 5), replace(mapped_frames[-1], ended=True))
    tab.tick()
    assert tab.shown["verdict-value"]["text"].startswith("No beat for")
    assert tab.shown["rate-value"]["text"] == "–"


def test_doubts_stand_in_a_bar_until_they_are_lifted(tab, mapped_frames):
    report = [frame for frame in mapped_frames if isinstance(frame, LeadReport)][-1]
    doubt = Doubt(DoubtKind.WIRING, "E1, E2 miswired", "They are swapped.", repair="--rewire 'swap E1 E2'")
    tab.give(*mapped_frames, replace(report, doubts=(doubt,)))
    tab.tick()
    assert not tab.shown["doubts"]["hidden"] and not tab.shown["doubts-repair"]["hidden"]
    assert tab.shown["doubts-text"]["text"] == doubt.text
    tab.give(report)
    tab.tick()
    assert tab.shown["doubts"]["hidden"]


def test_no_rate_is_given_while_beats_cannot_be_counted(tab, mapped_frames):
    report = [frame for frame in mapped_frames if isinstance(frame, LeadReport)][-1]
    tab.give(*mapped_frames, replace(report, uncounted="flutter"))
    tab.tick()
    assert (tab.shown["rate-value"]["text"], tab.shown["rate"]["tone"]) == ("?", "uncounted")
    assert "Cannot count beats (flutter)" in tab.shown["alarm"]["text"]


def test_raw_traces_are_the_recorded_ones_less_a_constant(mapped_frames):
    history = History.of_stream(mapped_frames[0])
    ramps_uv = np.tile(np.arange(2000, dtype=np.float32), (history.info.n_leads, 1))
    history.add(Samples(0, 0 * ramps_uv, 50_000 + ramps_uv))
    corrected_uv, raw_uv = (history.traces(raw=raw).outline([0], 2, 1, 100)[1][0] for raw in (False, True))
    assert not corrected_uv.any()
    np.testing.assert_allclose(raw_uv, np.arange(-495, 500, 10), atol=1)


def test_freezing_holds_the_map_while_the_strip_goes_on(tab, mapped_frames):
    tab.give(*mapped_frames)
    tab.tick()
    tab.ask("freeze")
    tab.give(later(mapped_frames, 120))
    assert "live_map" not in tab.tick()["plots"]
    assert tab.shown["source-detail"]["text"].endswith("2:11")
    assert "live_map" in tab.ask("back", -3)["plots"]
    assert tab.shown["live_map-card"]["caption"]["reason"] == ""


def test_looking_back_shows_the_lead_states_of_that_moment(tab, mapped_frames):
    report = [frame for frame in mapped_frames if isinstance(frame, LeadReport)][-1]
    one_off = replace(report, first_sample=12_000, states=(LeadState.OFF, *report.states[1:]))
    tab.give(*mapped_frames, one_off, later(mapped_frames, 3))
    tab.ask("view", "leads")
    tab.ask("freeze")
    assert tab.shown["flagged-note"]["text"] == "31 good · 1 off"
    tab.ask("back", -4)
    assert tab.shown["flagged-note"]["text"] == "32 good"


def test_a_hidden_tab_gets_its_alarms_but_no_plots(tab, mapped_frames):
    tab.give(*mapped_frames)
    tab.give(AcquisitionStatus(0, 0, 0, False, LinkHealth(), RecorderStatus(alarm="full")))
    assert tab.ask("sight", "hidden")["plots"] == {}
    assert tab.shown["alarm"]["text"] == "Recording failed: full"
    assert "live_map" in tab.ask("sight", "visible")["plots"]


def test_a_stream_of_few_leads_has_no_empty_card_and_is_not_told_to_give_a_layout(tab, two_lead_frames):
    tab.give(*two_lead_frames)
    for view in ("beat", "components"):
        tab.ask("view", view)
    cards = {name: card for name, card in tab.shown.items() if name.endswith("-card") and not card.get("hidden")}
    assert len(cards) >= 6
    assert [name for name, card in cards.items() if card["caption"]["reason"]] == []
    assert "No averaged ECG" in tab.shown["beat-missing"]["text"]
    for view in VIEWS:
        tab.ask("view", view)
    assert "--layout" not in str(tab.shown)


def test_results_that_come_before_their_description_are_kept_and_another_runs_are_not(tab, mapped_frames):
    status = mapped_frames[-1]
    tab.give(status, mapped_frames[0])
    tab.give(replace(status, skipped_beats=9), run_id="earlier")
    assert tab.feed.history.findings.processing is status


@pytest.mark.parametrize("stream", ["mapped_frames", "two_lead_frames"])
def test_every_view_copes_from_the_first_frame_to_the_loss_of_all_leads(tab, stream, request):
    frames = request.getfixturevalue(stream)
    report = next(frame for frame in frames if isinstance(frame, LeadReport))
    all_off = replace(report, states=(LeadState.OFF,) * len(report.states))
    for part in (frames[:1], frames[1:8], frames[8:], [all_off, later(frames, 1, scale=np.nan)]):
        tab.give(*part)
        for view in VIEWS:
            tab.ask("view", view)
            assert tab.shown["failure"]["text"] == ""


def test_maps_against_a_population_name_it_or_say_why_there_is_none(tab, mapped_frames):
    tab.give(*mapped_frames, replace(mapped_frames[-1], unavailable={"departure": "No norm for a real subject."}))
    tab.ask("view", "beat")
    assert "simulated subjects" in tab.shown["beat_map-card"]["caption"]["note"]
    tab.ask("beat-map", "departure")
    assert tab.shown["beat_map-card"]["caption"]["reason"] == "No norm for a real subject."


def test_steps_count_from_the_beat_chosen_even_before_it_is_drawn(tab, mapped_frames):
    tab.give(*mapped_frames)
    tab.ask("view", "beat")
    for count, asked in enumerate([("beat", "beat:7"), ("step", "-1"), ("step", "-1")]):
        tab.link.asked = json.dumps([count, *asked])
    tab.tick()
    assert tab.shown["beat-account"]["text"].startswith("Beat 5:")


def test_a_locked_scale_stays_and_a_free_one_does_not_flicker():
    scales = Scales()
    assert [scales.limit("map", peak) for peak in (900, 700, 1100, 950, 200)] == [1000, 1000, 1500, 1500, 200]
    scales.locked = True
    assert scales.limit("map", 5000) == 200


@pytest.mark.parametrize("block", [1, 7, 1000])
def test_the_ring_thins_by_sample_index_whatever_the_blocks(block):
    ring, ramp = SampleRing(1, 4096), np.arange(5000, dtype=np.float32)[None]
    for start in range(3, 5000, block):
        ring.push(Samples(start, ramp[:, start : start + block]))
    np.testing.assert_array_equal(ring.window(1.0, 0.5)[0], np.arange(2048, 4096, 4))


def test_gaps_and_forgotten_samples_read_as_missing_and_a_spike_survives():
    ring, second = SampleRing(1, 1000), np.zeros((1, 1000), dtype=np.float32)
    second[0, 503] = -900
    for start_s in (*range(70), 71):
        ring.push(Samples(1000 * start_s, second))
    assert np.isnan(ring.window(71.0, 1.0)).all() and np.isnan(ring.window(72.0 - KEPT_S, 1.0)).all()
    times_s, outline_uv = ring.outline([0], 72.0, 1.0, 50)
    assert outline_uv.min() == -900 and times_s[outline_uv.argmin()] == pytest.approx(71.51)


def test_the_history_forgets_old_beats(mapped_frames):
    history = History.of_stream(mapped_frames[0])
    beat = next(frame for frame in mapped_frames if isinstance(frame, Beat))
    for index in range(3 * KEPT_BEATS):
        history.add(replace(beat, index=index))
    assert list(history.beats) == list(range(2 * KEPT_BEATS, 3 * KEPT_BEATS))


def test_a_failing_or_silent_node_is_named_and_the_source_is_not_blamed(tab, mapped_frames, monkeypatch):
    alarm = "Conditioning keeps failing."
    monkeypatch.setattr(tab.feed, "drain", lambda: None)  # the scripted node's own heartbeat has no alarm
    tab.give(*mapped_frames, AcquisitionStatus(0, 0, 0, False, LinkHealth(), RecorderStatus(), alarm=alarm))
    monkeypatch.setattr(tab.feed, "silence_s", lambda frame_type: 0 if frame_type is AcquisitionStatus else 9)
    tab.tick()
    assert tab.shown["alarm"] == {"text": f"{alarm} · The processing node is not answering", "tone": "alarm"}
    assert tab.shown["banner"]["text"] == f"No data for 9 s: {alarm}"


def test_the_trend_gives_a_burden_of_its_own_only_while_frozen(tab, mapped_frames):
    def note_after(name, value=""):
        tab.ask(name, value)
        tab.tick()
        return tab.shown["trend-card"]["caption"]["note"]

    tab.give(*mapped_frames)
    assert note_after("view", "monitor") == "burden over 60 s"
    assert re.fullmatch(r"burden \d+\s% over 60 s", note_after("freeze"))
    assert note_after("freeze") == "burden over 60 s"


def test_any_declared_measure_can_be_followed(tab, mapped_frames):
    tab.give(*mapped_frames)
    tab.ask("view", "components")
    assert "measure_trend" in tab.ask("measure", "rr_ms")["plots"]
    assert re.search(r"median \d{3}\sms", json.dumps(tab.shown, ensure_ascii=False))


def test_a_beat_without_one_does_not_speak_for_an_average_that_has_one(tab, mapped_frames, monkeypatch):
    monkeypatch.setattr(tab.feed, "silence_s", lambda frame_type: 0)  # however slow the machine
    last = {type(frame): frame for frame in mapped_frames}
    result, burden = last[BeatResult], last[Burden]
    tab.give(*mapped_frames, Recurrences(0, ()))
    tab.give(replace(result, late=replace(result.late, verdict=Verdict.ABSENT, form=None)))
    tab.give(replace(burden, families=(FamilyBurden(0, 60, 60, 0),)))
    borderline = replace(last[Saecg], verdict=Verdict.PRESENT, borderline=True, n_beats=168)
    tab.give(borderline)
    tab.ask("view", "late")
    words = [tab.shown[f"{name}-value"]["text"] for name in ("verdict", "share", "averaged")]
    assert words == ["● None in this beat", "0 %", "Borderline"]
    assert "borderline" in tab.shown["late-note"]["text"]
    assert f"fQRS {result.figures.fqrs_ms:.0f}±" in tab.shown["verdict-figures"]["text"]

    tab.give(Marker(0, MarkerKind.RESET_AVERAGE), replace(borderline, ended=True))
    tab.tick()
    assert tab.shown["averaged-value"]["text"] == "No verdict"
    assert tab.shown["averages"]["text"].startswith("Borderline · 168 beats")


def test_what_a_device_warns_of_is_shown_while_its_samples_come(tab, mapped_frames):
    tab.give(*mapped_frames, AcquisitionStatus(0, 0, 0, False, LinkHealth(message="CMS is out."), RecorderStatus()))
    tab.tick()
    assert tab.shown["alarm"] == {"text": "CMS is out.", "tone": ""}


def test_a_recording_that_goes_on_after_a_slow_disk_is_not_called_failed(tab, mapped_frames):
    recorder = RecorderStatus(True, "recording.bdf", 61_000, "The disk fell behind.")
    tab.give(*mapped_frames, AcquisitionStatus(0, 0, 0, False, LinkHealth(), recorder))
    tab.tick()
    assert tab.shown["alarm"] == {"text": "Still recording. The disk fell behind.", "tone": "alarm"}
    assert (tab.shown["recorder-value"]["text"], tab.shown["recorder"]["tone"]) == ("● 1:01", "alarm")


def test_the_beat_view_does_not_offer_an_ended_average_as_the_running_one(tab, mapped_frames):
    tab.give(*mapped_frames)
    tab.ask("view", "beat")
    assert "ended" not in tab.shown["beat-account"]["text"]
    tab.give(Marker(11_000, MarkerKind.RESET_AVERAGE))
    tab.tick()
    assert "has ended" in tab.shown["beat-account"]["text"] and tab.shown["reference"]["disabled"]
