"""The page in a browser, on frames from the real stages."""

import re
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import VIEWS, cards_of, click_electrode, clipped, ink, play
from tests.dashboard.rig import serving
from torsomap_core.frames.beats import LeadReport, LeadState
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import Action, Command, LinkHealth, RecorderStatus
from torsomap_core.frames.stream import Marker, MarkerKind

pytestmark = pytest.mark.timeout(600)
TOKEN = "for this test only"
AWKWARD = "<img src=x onerror=alert(1)>$$x^2$$</script>"


def changes(page, card, act):
    before = ink(page, card)
    act()
    ink(page, card, other_than=before)


def turn_the_bodies(page):
    """From the front, the apex is to the viewer's right; from the left, V6 is in the middle."""
    across = """([card, name]) => {
        const solid = solidsByCard.get(card);
        const {x, seen} = solid.place(new Map(solid.body.landmarks).get(name), solid.raster);
        return seen ? x / solid.size.width : null;
    }"""
    assert page.evaluate(across, ["activation", "Apex"]) > 0.55
    assert page.evaluate(across, ["activation", "Base"]) is None
    before, box = ink(page, "recovery"), page.locator("#torso-card .plot").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 20, box["y"] + 100)
    page.mouse.up()
    ink(page, "recovery", other_than=before)
    expect(page.locator("#standpoint")).to_have_value("left")
    assert page.evaluate(across, ["torso", "V6"]) == pytest.approx(0.5, abs=0.08)
    changes(page, "torso", lambda: page.select_option("#torso-map", "inside"))


def test_every_view_draws_and_its_controls_act(page, nodes, server, mapped_frames):
    page.set_viewport_size({"width": 1024, "height": 768})
    page.goto(f"{server.url}#beat")
    play(page, nodes, mapped_frames)
    assert page.evaluate("document.activeElement.tagName") == "BODY"  # or the keys would not work
    last = [frame for frame in mapped_frames if isinstance(frame, BeatResult)][-1]
    expect(page.locator("#verdict")).to_have_attribute("data-beat", str(last.index))
    expect(page.locator("#verdict")).to_have_attribute("data-tone", last.late.verdict)
    expect(page.locator("#verdict-detail")).to_contain_text(f"noise {last.late.noise_uv:.1f} µV")
    assert abs(int(page.inner_text("#rate-value")) - 60_000 / last.rr_ms) < 10
    expect(page.locator("#good-value")).to_have_text("32/32")
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#disclaimer")).to_contain_text("Not a medical device")

    page.click("#freeze")
    expect(page.locator("#back")).to_be_visible()
    for view in VIEWS:
        page.click(f"#tab-{view}")
        expect(page.locator(f"#{view}-view")).to_be_visible()
        page.wait_for_selector(f"#{view}-view .card[data-blank=false]")
        for card in cards_of(page, view):
            expect(page.locator(f"#{card}-card")).to_have_attribute("data-blank", "false")
            ink(page, card)
        assert clipped(page) == []

    changes(page, "heart_potentials", lambda: page.fill("#heart-time", "10"))
    turn_the_bodies(page)
    changes(page, "skin_pattern", lambda: page.select_option("#pattern", "2"))
    changes(page, "dipoles", lambda: page.click("#heart-play"))

    page.keyboard.press("4")
    changes(page, "component_0", lambda: page.select_option("#first-component", "6"))
    expect(page.locator("#component_0-title")).to_have_text("Component 7")

    page.click("#tab-beat")
    linked = {card: ink(page, card) for card in ("butterfly", "twelve_lead", "vcg", "cursor_map", "correlation")}
    page.fill("#beat-time", "250")
    for card, before in linked.items():
        ink(page, card, other_than=before)
    changes(page, "cursor_map", lambda: page.click("#butterfly-card .plot", position={"x": 70, "y": 60}))
    changes(page, "twelve_lead", lambda: page.select_option("#span", "qrs"))
    changes(page, "beat_map", lambda: page.select_option("#beat-map", "ST"))
    page.select_option("#beat-choice", "beat:7")
    page.click("#earlier")
    expect(page.locator("#beat-account")).to_contain_text("Beat 6:")
    page.click("#later")
    expect(page.locator("#beat-account")).to_contain_text("Beat 7:")
    changes(page, "beat_map", lambda: page.select_option("#beat-map", "late"))
    page.click("#reference")
    expect(page.locator("#notice")).to_contain_text(nodes.bus.processing)  # nobody listens there, and the page says so
    changes(page, "cursor_map", lambda: page.click("#beat-play"))

    page.click("#tab-leads")
    click_electrode(page, "electrodes", 20)  # a tap only inspects
    expect(page.locator("#lead")).to_have_value("20")
    page.mouse.move(0, 0)
    page.select_option("#lead", "5")
    page.click("#exclude")
    assert nodes.commands.get(timeout=60) == Command(Action.EXCLUDE_LEAD, mapped_frames[0].labels[5])

    page.click("#tab-monitor")
    changes(page, "sweep", lambda: click_electrode(page, "live_map", 0))
    changes(page, "live_map", lambda: page.fill("#back", "-2.5"))
    changes(page, "live_map", lambda: page.select_option("#projection", "octahedron"))
    changes(page, "live_map", lambda: page.select_option("#projection", "solid"))
    changes(page, "live_map", lambda: page.fill("#back", "-1.5"))
    page.click("#lock")
    expect(page.locator("#lock")).to_have_attribute("aria-pressed", "true")
    page.set_viewport_size({"width": 1366, "height": 625})  # what a browser's own bars leave of a small screen
    assert clipped(page) == []
    page.click("#freeze")
    expect(page.locator("#back")).to_be_hidden()


def test_a_poor_stream_says_why_and_faults_are_announced(page, nodes, two_lead_frames):
    info = two_lead_frames[0]
    info = replace(info, source=AWKWARD, channels=(replace(info.channels[0], label=AWKWARD), info.channels[1]))
    report = [frame for frame in two_lead_frames if isinstance(frame, LeadReport)][-1]
    faulty = replace(report, states=(LeadState.OFF, LeadState.GOOD), reasons=(AWKWARD, ""))
    unavailable = two_lead_frames[-1].unavailable
    banner = page.locator("#banner")
    with serving(nodes.bus, token=TOKEN) as server:
        page.goto(server.url)
        expect(banner).to_contain_text("Waiting for data")
        assert "token" not in page.url
        play(page, nodes, [info, *two_lead_frames[1:], faulty, Marker(1000, MarkerKind.NOTE, AWKWARD)])
        ink(page, "sweep")
        ink(page, "rate_trend")
        expect(page.locator("#missing")).to_contain_text("only 2 leads")
        expect(page.locator("#missing")).to_contain_text(unavailable["late"])
        expect(page.locator("#verdict-value")).to_have_text("Not judged")
        page.click("#tab-heart")
        expect(page.locator("#no-heart")).to_contain_text(unavailable["heart"])
        page.click("#tab-leads")
        expect(page.locator("#flagged td").first).to_have_text(AWKWARD)
        assert page.locator("img").count() == 0
        page.click("#flagged button")
        assert nodes.commands.get(timeout=60) == Command(Action.EXCLUDE_LEAD, AWKWARD)

        page.evaluate("() => { const sound = play; heard = []; play = (name) => sound(name, heard.push(name)) }")
        nodes.acquisition = replace(nodes.acquisition, lost_samples=1, recorder=RecorderStatus(recording=True))
        page.wait_for_function("heard.includes('loss')")
        for control, answer in (("record", "cancel"), ("reset", "proceed"), ("reset", "cancel"), ("record", "proceed")):
            page.click(f"#{control}")
            page.click(f"#{answer}")
        assert [nodes.commands.get(timeout=60).action for _ in range(2)] == [
            Action.RESET_AVERAGE,
            Action.STOP_RECORDING,
        ]

        page.click("#sound")
        nodes.processing = replace(nodes.processing, skipped_beats=3)
        recorder = RecorderStatus(alarm="the disk is full")
        nodes.acquisition = replace(nodes.acquisition, recorder=recorder, lost_samples=12, loss_estimated=True)
        expect(page.locator("#alarm")).to_have_text("Recording failed: the disk is full")
        assert not page.evaluate("heard.includes('failure')")
        page.keyboard.press("m")
        page.wait_for_function("heard.includes('failure')")
        expect(page.locator("#loss-value")).to_have_text("≈12")
        expect(page.locator("#latency-detail")).to_have_text("3 beats skipped")

        nodes.acquisition = replace(
            nodes.acquisition, recorder=RecorderStatus(), link=LinkHealth(False, message="gone")
        )
        nodes.flowing = False
        expect(banner).to_have_text(re.compile(r"No data for \d+ s: gone"))
        expect(page.locator("#rate-value")).to_have_css("color", "rgb(91, 104, 122)")
        nodes.flowing = True
        expect(banner).to_be_hidden()
        nodes.processing = None
        expect(page.locator("#verdict-detail")).to_contain_text("processing node is not answering")
        assert page.errors == []

    expect(banner).to_contain_text("server is not answering")
    expect(page.locator("body")).to_have_attribute("data-stale", "true")
    with serving(nodes.bus, port=urlsplit(server.url).port, token=TOKEN):
        expect(page.locator("body")).to_have_attribute("data-stale", "false")
        expect(page.locator("#tab-leads")).to_have_attribute("aria-selected", "true")
        nodes.acquisition = replace(nodes.acquisition, ended=True)
        expect(banner).to_have_text("The run has ended")
        expect(page.locator("#mark")).to_be_disabled()
    expect(banner).to_have_text("The run has ended, and this page no longer responds")
    page.close()
    # What the browser itself says when a server goes away in mid-conversation.
    page.errors[:] = [error for error in page.errors if not re.search("ERR_CONNECTION|already in CLOSING", error)]
