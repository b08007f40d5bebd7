"""A new user's first review, in Chromium, with screenshots at two sizes. The tests take the same walk on a short run.

It opens ten minutes of 102 leads, jumps to the third late potential, moves a QRS limit, excludes a lead, analyses
again, undoes, turns the torso and exports a figure. It fails on any console error, and on anything that is cut off.
"""

import argparse
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

import torsomap
from benchmarks.review_speed import TORSOMAP, results_of
from tests.dashboard.pages import clipped, ink
from torsomap_core.cache import cache_folder

SIZES = ((1600, 900), (1024, 768))
PATIENCE_MS = 300_000


def drag(page: Page, card: str, start: tuple[float, float], stop: tuple[float, float]) -> None:
    """Between two places in a card's plot, in pixels from its upper left."""
    box = page.locator(f"#{card}-card .plot").bounding_box()
    assert box is not None
    page.mouse.move(box["x"] + start[0], box["y"] + start[1])
    page.mouse.down()
    page.mouse.move(box["x"] + stop[0], box["y"] + stop[1], steps=5)
    page.mouse.up()


def walk(page: Page, folder: Path, look: Callable[[str], object]) -> None:
    """On a page that has just opened ``folder``. ``look`` is called wherever there is something to see."""
    before = torsomap.load_results(folder).beats
    third = np.flatnonzero(before["late_verdict"] == "present")[2]
    ink(page, "overview")
    page.keyboard.press("Home")
    page.select_option("#step-by", label="Late potential")
    for _ in range(3):
        page.click("#next")
    expect(page.locator("#count")).to_have_text(re.compile("^3 of"))
    expect(page.locator("#place-value")).to_have_text(re.compile(f"^{third} at"))
    *_, amplitude_uv, unit = page.inner_text("#verdict-value").split()
    assert unit == "µV" and abs(float(amplitude_uv) - before["late_uv"][third]) <= 0.5

    span = "(axis) => plotsByCard.get('late_curve').plot[`${axis}_range`].span"
    assert page.evaluate(span, "y") > 2 * before["late_uv"][third]  # the scale has followed the beats
    whole_ms = page.evaluate(span, "x")
    ink(page, "late_curve")
    page.hover("#late_curve-card .plot")
    page.mouse.wheel(0, -200)
    page.wait_for_selector("#late_curve-card[data-zoomed]")
    assert page.evaluate(span, "x") < whole_ms
    page.dblclick("#late_curve-card .plot")
    assert page.evaluate(span, "x") == whole_ms

    page.click("#callipers")
    expect(page.locator("#callipers")).to_have_attribute("aria-pressed", "true")
    drag(page, "paper", (150, 120), (150 + 25 * 96 / 25.4, 120))  # 25 mm
    expect(page.locator("#measured")).to_have_text(re.compile(r"^(99\d|100\d|101\d) ms"))
    page.hover("#late_map-card .plot")
    expect(page.locator("#tip")).to_contain_text("µV")
    look("monitor")

    page.click("#tab-beat")
    page.click("#correct")
    page.select_option("#span", "qrs")
    page.wait_for_function("plotsByCard.get('butterfly')?.plot.x_range.start === -20")
    page.click("#butterfly-card .enlarge")
    ink(page, "butterfly")
    across = """async (later_ms) => {
        const view = await plotsByCard.get("butterfly").shown;
        while (view.frame.bbox.width < 400) await new Promise(requestAnimationFrame);
        return view.frame.x_scale.compute(qrsLines.offset.location + later_ms);
    }"""
    drag(page, "butterfly", (page.evaluate(across, 0), 60), (page.evaluate(across, 8), 60))
    expect(page.locator("#corrections")).to_contain_text("QRS end 8 ms later")
    look("qrs-limit")
    page.keyboard.press("Escape")
    look("beat")

    page.click("#tab-leads")
    expect(page.locator("#lead option")).not_to_have_count(0)
    page.select_option("#lead", label="E7")
    page.click("#exclude")
    expect(page.locator("#flagged")).to_contain_text("E7")
    look("leads")

    page.click("#reanalyze")
    expect(page.locator("#progress")).to_be_visible()
    expect(page.locator("#good-detail")).to_contain_text("E7 excluded")
    expect(page.locator("#pending")).to_be_hidden()
    after = torsomap.load_results(folder)
    moved_ms = 1000 * (after.beats["qrs_offset_s"] - before["qrs_offset_s"])[third]
    assert abs(moved_ms - 8) < 2 and after.summary["bad_leads"] == ["E7"], (moved_ms, after.summary["bad_leads"])

    page.click("#undo")
    expect(page.locator("#pending")).to_contain_text("1 change")
    assert "E7" not in (folder / "corrections.toml").read_text(encoding="utf-8")
    page.click("#correct")
    page.click("#tab-components")
    ink(page, "component_0")
    look("components")
    page.click("#tab-late")
    expect(page.locator("body")).to_have_attribute("data-view", "late")
    look("late")

    page.click("#tab-heart")
    expect(page.locator("#activation-card")).to_have_attribute("data-blank", "false")
    front = ink(page, "torso")
    drag(page, "torso", (150, 100), (90, 100))
    ink(page, "torso", other_than=front)
    look("heart")

    page.click("#export")
    page.select_option("#figure-kind", "late")
    with page.expect_download() as download:
        page.click("#save-figure")
    assert download.value.suggested_filename == f"late-{third}.svg"
    assert f"Beat {third} at" in Path(download.value.path()).read_text(encoding="utf-8")

    page.click("#tab-compare")
    ink(page, "pair_difference")
    look("compare")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=cache_folder() / "review-benchmark")
    parser.add_argument("--out", type=Path, required=True, help="for the screenshots")
    options = parser.parse_args()
    results = results_of(10, options.data)
    expect.set_options(timeout=PATIENCE_MS)
    errors: list[str] = []

    def look(name: str) -> None:
        for width, height in reversed(SIZES):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_timeout(1000)
            page.screenshot(path=options.out / f"{name}-{width}.png")
            errors.extend(f"{part} is cut in {name} at {width}" for part in clipped(page))

    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = shutil.copytree(results, Path(scratch) / "ten minutes")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": SIZES[0][0], "height": SIZES[0][1]})
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))
        recording = f"--recording={results.parent / 'recording.bdf'}"
        command = [*TORSOMAP, "review", str(folder), recording, "--port=0", "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                page.goto(next(line for line in server.stdout or () if line.startswith("Review:")).split()[1])
                walk(page, folder, look)
            finally:
                server.terminate()
    if errors:
        raise SystemExit("\n".join(errors))
    print(f"Every step worked, with no console error and nothing cut. Screenshots: {options.out}")


if __name__ == "__main__":
    main()
