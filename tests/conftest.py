"""Fixtures for what may be absent: the public data and a browser. Where TORSOMAP_TEST_ALL is set, absence fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

from hypothesis import settings  # noqa: E402

from benchmarks.shared_data import DATA  # noqa: E402
from tests.support import SHARED, absent  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whole runs and browsers go first, so that no worker is left with a long test at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("torsomap", "dashboard"))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory, worker_id):
    """One for the whole run, so that a matrix is built by one worker only."""
    own = tmp_path_factory.getbasetemp()
    os.environ["TORSOMAP_CACHE"] = str((own if worker_id == "master" else own.parent) / "cache")


class DataFolder:
    """``folder / name`` is a path. A folder may hold some sets only, and a test that asks for another is skipped."""

    def __init__(self, path):
        self._path = path

    def __truediv__(self, name):
        if not (part := self._path / Path(name).parts[0]).is_dir():
            absent(f"{part} is missing: see docs/validation/data.md")
        return self._path / name


@pytest.fixture(scope="session")
def shared_data():
    return DataFolder(DATA)


@pytest.fixture(scope="session")
def shared_cases():
    return DataFolder(SHARED) / "cases"


@pytest.fixture(scope="session")
def make_stream(shared_data, tmp_path_factory):
    """make_stream(body, seconds=20, late_uv=10, ...) gives the stem of a WFDB record with its .truth.csv beside it."""
    made = {}

    def make(body="cinc2007", **options):
        flags = tuple(f"--{name.replace('_', '-')}={value}" for name, value in sorted(options.items()))
        if (body, flags) not in made:
            stem = tmp_path_factory.mktemp("stream") / body
            tool = DataFolder(SHARED) / "tools" / "make_stream.py"
            subprocess.run([sys.executable, tool, shared_data / "bodies" / body, stem, *flags], check=True)
            made[body, flags] = stem
        return made[body, flags]

    return make


@pytest.fixture(scope="session")
def chromium_path():
    names = (os.environ.get("TORSOMAP_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        absent("no Chromium on PATH or in TORSOMAP_CHROMIUM")
    return Path(found)
