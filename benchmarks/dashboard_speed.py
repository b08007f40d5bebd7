"""How soon and how smoothly the dashboard shows the demo, measured in the browser.

python -m benchmarks.dashboard_speed [--seconds 30] [--size 1366x768]
"""

import argparse
import time

import numpy as np
from playwright.sync_api import Page

from benchmarks.dashboard_rig import Demo, chromium, new_tab, running_demo, wait_for_plot
from benchmarks.markdown import print_head, print_row

# A frame is a painting of the map with new data. A result is on screen once the browser has put out the frame in
# which its verdict stands and its curve is painted.
_PROBE = """async () => {
    const seen = window.seen = {frames: [], latencies: []};
    const {sketch} = plotsByCard.get("live_map");
    let painted = null;
    sketch.onPainted = () => {
        const [contours] = Object.values(sketch.tables);
        if (contours !== painted) seen.frames.push(performance.now());
        painted = contours;
    };
    const verdict = document.getElementById("verdict").dataset;
    let beat = verdict.beat;
    (await plotsByCard.get("late_curve").shown).repainted.connect(() => {
        if (verdict.beat === beat) return;
        beat = verdict.beat;
        const readMs = 1000 * verdict.readTime;
        setTimeout(() => seen.latencies.push(Date.now() - readMs));
    });
}"""
# Counts the paintings of a body with a new map, while it is turned at every frame if so asked.
_BODY_RATE = """([card, turning, seconds]) => new Promise((resolve) => {
    const solid = solidsByCard.get(card);
    let painted = null, nFrames = 0;
    solid.onPainted = () => {
        nFrames += solid.map !== painted;
        painted = solid.map;
        if (turning) standAt(performance.now() / 20, 10);
    };
    setTimeout(() => {
        solid.onPainted = () => {};
        resolve(nFrames / seconds);
    }, 1000 * seconds);
})"""
_STALE_AT = """() => new Promise((resolve) => {
    new MutationObserver(() => document.body.dataset.stale === "true" && resolve(Date.now() / 1000))
        .observe(document.body, {attributes: true});
})"""


def _notice_s(page: Page, demo: Demo, role: str) -> float:
    """From freezing a node to the page's numbers turning grey."""
    page.wait_for_selector("[data-stale=false]")
    page.evaluate(f"() => {{ window.staleAt = ({_STALE_AT})() }}")
    node, frozen_at = demo.nodes[role], time.time()
    node.suspend()
    try:
        return float(page.evaluate("window.staleAt")) - frozen_at
    finally:
        node.resume()


def _body_rates(page: Page, seconds: float) -> dict[str, float]:
    """Frames a second in each view that has a body to turn."""

    def rate(card: str, *, turning: bool) -> float:
        page.wait_for_selector(f"#{card}-card[data-blank=false] .solid")
        return float(page.evaluate(_BODY_RATE, [card, turning, seconds]))

    page.select_option("#projection", "solid")
    rates = {"Live map on the 3D torso": rate("live_map", turning=False)}
    rates["The same while it is turned"] = rate("live_map", turning=True)
    page.click("#tab-heart")
    page.click("#heart-play")
    return rates | {"Torso and heart playing a beat": rate("torso", turning=False)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--size", default="1366x768")
    arguments = parser.parse_args()
    with chromium() as browser:
        page = new_tab(browser, arguments.size)
        with running_demo() as demo:
            page.goto(demo.url)
            wait_for_plot(page, "live_map")
            drawn_s = time.monotonic() - demo.started_s
            wait_for_plot(page, "late_curve")
            page.evaluate(_PROBE)
            cpu_s = demo.cpu_s("dashboard")
            page.wait_for_timeout(1000 * arguments.seconds)
            core_share = (demo.cpu_s("dashboard") - cpu_s) / arguments.seconds
            seen = page.evaluate("window.seen")
            body_rates = _body_rates(page, arguments.seconds / 3)
            notices_s = [_notice_s(page, demo, role) for role in ("simulator", "dashboard")]
    pauses_ms, latencies_ms = np.diff(seen["frames"]), np.array(seen["latencies"])
    results = f"{np.median(latencies_ms):.0f} ms median, {latencies_ms.max():.0f} ms longest of {len(latencies_ms)}"
    print_head(f"102 leads, {arguments.size}, {arguments.seconds:g} s", "Measured", "Target")
    print_row("Page served, from the command", f"{demo.served_s:.1f} s", "6 s")
    print_row("First map drawn", f"{drawn_s:.1f} s", "")
    print_row("Live map", f"{1000 / pauses_ms.mean():.1f} frames a second", "20")
    for name, rate in body_rates.items():
        print_row(name, f"{rate:.1f} frames a second", "20")
    print_row("Pause between frames, 99th percentile", f"{np.quantile(pauses_ms, 0.99):.0f} ms", "")
    print_row("QRS end to result on screen", results, "500 ms")
    print_row("Stale shown after the source freezes", f"{notices_s[0]:.2f} s", "2 s")
    print_row("Stale shown after the server freezes", f"{notices_s[1]:.2f} s", "2 s")
    print_row("Dashboard server, one tab", f"{100 * core_share:.0f} % of a core", "")


if __name__ == "__main__":
    main()
