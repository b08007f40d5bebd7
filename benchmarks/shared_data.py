"""Where the benchmarks find the public data, and recordings made from them."""

import os
import subprocess
import sys
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = Path(os.environ.get("TORSOMAP_DATA") or SHARED / "data").expanduser().absolute()


def record_headers(database: str) -> list[Path]:
    """The ``.hea`` files of a PhysioNet database in the data folder. Without any, it exits and says how to get them."""
    headers = sorted((DATA / database).rglob("*.hea"))
    if not headers:
        sys.exit(
            f"There are no records in {DATA / database}. "
            f"Run python -m benchmarks.download FOLDER {database}, and set TORSOMAP_DATA=FOLDER."
        )
    return headers


def make_stream(body: str, folder: Path, **options: float) -> Path:
    """The stem of a WFDB record made by the independent stream tool, with its ``.truth.csv`` beside it."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in sorted(options.items())]
    stem = folder / "_".join([body, *(f"{name}{value}" for name, value in sorted(options.items()))]).replace(".", "p")
    if not stem.with_suffix(".hea").exists():
        tool = SHARED / "tools" / "make_stream.py"
        subprocess.run([sys.executable, tool, DATA / "bodies" / body, stem, *flags], check=True)
    return stem
