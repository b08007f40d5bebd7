"""The live chain's cost and latency, at each load asked for, while recording."""

import argparse

from benchmarks.live_run import watch_demo
from benchmarks.markdown import print_head, print_row

NODES = ("acquisition", "processing", "processing.heavy_worker")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", default=["102x1000", "256x2048"], metavar="LEADSxHZ")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--block-ms", type=float, help="how much the device sends at a time, if not as in the demo")
    arguments = parser.parse_args()
    link = [] if arguments.block_ms is None else [f"--block-ms={arguments.block_ms}"]
    counts = ("Lost", "Not analysed", "Results / true beats")
    print_head("Leads x Hz", *counts, "`sample_p99`", "`beat_p50`", "`beat_p99`", "Core", "Memory", "Stolen")
    for load in arguments.loads:
        n_leads, rate_hz = map(int, load.split("x"))
        run = watch_demo(arguments.seconds, n_leads, rate_hz, "--headless", "--no-report", *link)
        summary, latency = run.summary, run.summary["latency_ms"]
        print_row(
            f"{n_leads} x {rate_hz}",
            summary["lost_samples"],
            summary["unanalysed_samples"],
            f"{summary['n_beats'] - summary['skipped_beats']} / {run.n_true_beats}",
            *(f"{latency[name]:.0f} ms" for name in ("sample_p99", "beat_p50", "beat_p99")),
            " + ".join(f"{100 * run.core_share(node):.1f}" for node in NODES) + " %",
            " + ".join(f"{run.peak_mb(node):.0f}" for node in NODES) + " MB",
            f"{100 * run.stolen_share:.1f} %",
        )


if __name__ == "__main__":
    main()
