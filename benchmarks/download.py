"""Download the PhysioNet records that the benchmarks and tests use. Run it again to resume.

python -m benchmarks.download FOLDER [ptbdb] [mitdb] [ludb] [nstdb]
"""

import argparse
import hashlib
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import BinaryIO
from urllib.request import urlopen

from torsomap_core.errors import InputError

PHYSIONET = "https://physionet.org/files"
_PATIENCE_S = 60


@dataclass(frozen=True)
class Database:
    """``records`` and ``endings`` are separated by spaces; each record has a file with each ending."""

    version: str
    records: str
    endings: str
    credit: str

    @property
    def file_names(self) -> list[str]:
        return [f"{record}.{ending}" for record in self.records.split() for ending in self.endings.split()]


# Headers come last, because a record counts as present once its header is.
DATABASES = {
    "ptbdb": Database(
        "1.0.0",
        "s0010_re s0022lre s0031lre s0068lre s0173lre s0236lre s0267lre s0271lre s0291lre s0299lre s0300lre "
        "s0303lre s0306lre s0311lre s0314lre s0328lre s0374lre s0379lre s0402lre s0496_re s0559_re s0561_re",
        "dat xyz hea",
        "Bousseljot, Kreiseler and Schnabel",
    ),
    "mitdb": Database(
        "1.0.0",
        "101 102 106 107 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230",
        "dat atr hea",
        "Moody and Mark",
    ),
    "ludb": Database(
        "1.0.1",
        " ".join(str(number) for number in range(3, 200, 5)),
        "dat i ii iii avr avl avf v1 v2 v3 v4 v5 v6 hea",
        "Kalyakulina and others",
    ),
    "nstdb": Database("1.0.0", "bw em ma", "dat hea", "Moody, Muldrow and Mark"),
}


def download(name: str, folder: Path, server: str = PHYSIONET) -> int:
    """Put a database's records in ``folder/name``, and return how many files had to be fetched."""
    database, n_fetched = DATABASES[name], 0
    root = f"{server.rstrip('/')}/{name}/{database.version}"
    listed = _listed_files(root)
    if unlisted := [file_name for file_name in database.file_names if file_name not in listed]:
        raise InputError(f"{root}/SHA256SUMS.txt does not list {unlisted[0]}. Check --server.")
    (folder / name).mkdir(parents=True, exist_ok=True)
    for file_name in database.file_names:
        (place, digest), path = listed[file_name], folder / name / file_name
        if not path.exists():
            _fetch(f"{root}/{place}", path, digest)
            n_fetched += 1
        elif _sha256(path) != digest:
            raise InputError(f"{path} differs from the server's file. Move it away, or choose another folder.")
    return n_fetched


def _listed_files(root: str) -> dict[str, tuple[str, str]]:
    """By file name: its place under ``root``, such as a patient's folder, and its SHA-256."""
    with _opened(f"{root}/SHA256SUMS.txt") as response:
        lines = re.findall(r"(?m)^([0-9a-f]{64}) +\*?(\S+)", response.read().decode(errors="replace"))
    deepest_first = sorted(lines, key=lambda line: -line[1].count("/"))  # so a copy in a subfolder gives way
    return {place.rpartition("/")[2]: (place, digest) for digest, place in deepest_first}


def _fetch(url: str, path: Path, digest: str) -> None:
    partial = path.with_name(f"{path.name}.part")
    try:
        with partial.open("wb") as file, _opened(url) as response:
            shutil.copyfileobj(response, file)
        if _sha256(partial) != digest:
            raise InputError(f"{url} arrived damaged or cut short. Run the command again.")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _opened(url: str) -> Iterator[BinaryIO]:
    try:
        with urlopen(url, timeout=_PATIENCE_S) as response:
            yield response
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"Cannot download {url}: {error}. Run the command again to resume.") from None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the records go")
    parser.add_argument("databases", nargs="*", default=list(DATABASES), help="by default all four")
    parser.add_argument("--server", default=PHYSIONET, help="a mirror of %(default)s")
    options = parser.parse_intermixed_args(words)
    if unknown := set(options.databases) - set(DATABASES):
        parser.error(f"there is no database called {min(unknown)}; choose from {', '.join(DATABASES)}")
    try:
        for name in options.databases:
            print(f"{name} ({DATABASES[name].credit}; PhysioNet, ODC-By 1.0)", flush=True)
            n_fetched = download(name, options.folder, options.server)
            print(f"  {len(DATABASES[name].file_names)} files checked, {n_fetched} of them new")
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
    print(f"Set TORSOMAP_DATA={options.folder.resolve()} for the benchmarks and tests.")


if __name__ == "__main__":
    main()
