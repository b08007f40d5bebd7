"""Install torsomap into .venv beside this file and run it, on any system and without make.

python start.py                    the demo
python start.py test [OPTIONS]     the tests
python start.py COMMAND [OPTIONS]  any torsomap command
"""

import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
OLDEST_PYTHON = (3, 11)


def install(part: str) -> None:
    """``part`` is product or test. The stamps are the Makefile's, so neither repeats the other's work."""
    stamp = VENV / f"{part}.installed"
    if stamp.exists() and stamp.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime:
        return
    steps = [] if PYTHON.exists() else [[sys.executable, "-m", "venv", str(VENV)]]
    steps.append([str(PYTHON), "-m", "pip", "install", "--editable", ".[test]" if part == "test" else "."])
    for step in steps:
        if subprocess.call(step, cwd=ROOT):
            sys.exit(f"This failed: {' '.join(step)}\nMend the cause above, delete {VENV}, and start again.")
    for name in {part, "product"}:
        (VENV / f"{name}.installed").touch()


def main(words: "list[str]") -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("torsomap needs Python 3.11 or later. Install one, and start this file with it.")
    is_test = words[:1] == ["test"]
    install("test" if is_test else "product")
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the command too, which stops in its own time
    if is_test:
        options = ["-n", "3", "--dist", "loadfile", "--no-loadscope-reorder"]
        return subprocess.call([str(PYTHON), "-m", "pytest", *options, *words[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-P", "-m", "torsomap", *(words or ["demo"])])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
