"""Make the manual's pictures in docs/images, all from the simulator. The screenshots need Chromium.

python -m benchmarks.pictures [NAME...]
"""

import argparse
import io
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from benchmarks import picture_plots as plots
from benchmarks.dashboard_rig import chromium, new_tab, running_demo, wait_for_plot
from benchmarks.live_run import TORSOMAP
from dashboard.export.style import paper_style

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
SCREEN = "1600x900"
DPI = 130
N_BEATS = 55  # enough to fill the waterfall

# Stop drawing at a moment when the verdict is "present" and the map shows a wave.
_HOLD = """nBeats => new Promise((resolve) => {
    const verdict = document.getElementById("verdict").dataset;
    let nTicks = 0;
    link.properties.shown.change.connect(() => {
        nTicks = verdict.tone === "present" ? nTicks + 1 : 0;
        const [data] = Object.values(plotsByCard.get("live_map").sketch.tables);
        if (verdict.beat >= nBeats && nTicks > 2 && parseFloat(data.text[0]) > 300 && !sent.page.data.stale) {
            drawPlot = apply = () => {};
            resolve();
        }
    });
})"""


def dashboard(scratch: Path) -> bytes:
    with chromium() as browser, running_demo() as demo:
        page = new_tab(browser, SCREEN)
        page.goto(demo.url)
        page.wait_for_selector("#trend-card[data-blank=false]")
        page.evaluate(_HOLD, N_BEATS)
        return page.screenshot()


def review(scratch: Path) -> bytes:
    command = [*TORSOMAP, "review", str(plots.scar(scratch).folder), "--port=0", "--no-browser"]
    with chromium() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = new_tab(browser, SCREEN)
            page.goto(next(line for line in server.stdout or () if line.startswith("Review:")).split()[1])
            wait_for_plot(page, "overview")
            page.keyboard.press("End")
            page.select_option("#step-by", label="Late potential")
            for _ in range(6):
                page.click("#previous")
            wait_for_plot(page, "late_map")
            page.wait_for_timeout(3000)  # the other cards give no sign of having followed
            return page.screenshot()
        finally:
            server.terminate()


PICTURES: dict[str, Callable[[Path], Figure | bytes]] = {
    "dashboard": dashboard,
    "review": review,
    "late-forms": plots.late_forms,
    "conditioning": plots.conditioning,
    "notch": plots.notch,
    "layouts": plots.layouts,
    "simulator": plots.simulator,
    **{kind: partial(plots.exported, kind) for kind in ("late", "recurring", "map", "integrals", "heart")},
}


def save(picture: Figure | bytes, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    file = io.BytesIO(picture if isinstance(picture, bytes) else b"")
    if isinstance(picture, Figure):
        picture.savefig(file, format="png", dpi=DPI)
    Image.open(file).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PICTURES), help=", ".join(PICTURES))
    with tempfile.TemporaryDirectory() as scratch, paper_style():
        for name in parser.parse_args().names:
            save(PICTURES[name](Path(scratch)), IMAGES / f"{name}.png")
            print(f"Wrote {name}.png", flush=True)


if __name__ == "__main__":
    main()
