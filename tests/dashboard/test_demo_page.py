"""The page on the whole live chain: what it asks for reaches the nodes, and comes back."""

import csv
import re
import signal
import subprocess

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import ink
from tests.support import TORSOMAP

pytestmark = pytest.mark.timeout(600)


def test_the_map_moves_and_the_controls_reach_the_nodes(page, tmp_path):
    command = [*TORSOMAP, "demo", "--no-browser", "--port=0", "--leads=32", f"--out={tmp_path}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(filter(None, (re.search(r"http://\S+", line) for line in demo.stdout)))[0]
            page.goto(url)
            expect(page.locator("#live_map-card")).to_have_attribute("data-blank", "false")
            ink(page, "live_map", other_than=ink(page, "live_map", other_than=ink(page, "live_map")))
            use_the_controls(page)
        finally:
            page.close()
            demo.send_signal(signal.SIGINT)
            demo.communicate()
    with (tmp_path / "events.csv").open(newline="", encoding="utf-8") as file:
        events = {row["kind"]: row["text"] for row in csv.DictReader(file)}
    assert events.keys() >= {"exclude", "include", "reset_average"}
    assert events["note"].endswith("=1+1 <b>cough</b>") and not events["note"].startswith("=")
    assert (tmp_path / "recording-2.bdf").exists()
    assert "=1+1 &lt;b&gt;cough&lt;/b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")


def use_the_controls(page):
    page.click("#record")
    page.click("#proceed")
    expect(page.locator("#record")).to_have_text("Record")
    page.click("#record")
    expect(page.locator("#record")).to_have_text("Stop recording")
    page.fill("#marker", "=1+1 <b>cough</b>")
    page.click("#mark")
    page.click("#reset")
    page.click("#proceed")

    page.click("#tab-leads")
    ink(page, "tiles")
    for words in ("Include", "Exclude"):
        page.click("#exclude")
        expect(page.locator("#exclude")).to_have_text(words)

    page.click("#tab-beat")
    page.click("#reference")
    expect(page.locator("#correlation-card")).to_have_attribute("data-blank", "false")

    for switch in ("loose_lead", "late_potential", "ectopy", "noise"):
        button = page.locator(f"#switch-{switch}")
        was_on = button.get_attribute("aria-pressed") == "true"
        button.click()
        expect(button).to_have_attribute("aria-pressed", str(not was_on).lower())
    expect(page.locator("#good")).to_have_attribute("data-tone", re.compile("warning|alarm"))
