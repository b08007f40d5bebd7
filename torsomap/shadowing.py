"""Our packages have plain names, and Python prefers a user's own ``processing.py`` beside their script."""

import sys
from importlib.util import find_spec
from pathlib import Path

from torsomap_core.errors import InputError

_ROOT = Path(__file__).resolve().parent.parent


def require_ours(*packages: str) -> None:
    """Refuse to go on if importing one of ``packages`` would give someone else's code. Nothing is imported."""
    for name in packages:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin is not None and (path := Path(origin).resolve()) != (_ROOT / name / "__init__.py").resolve():
            theirs = path.parent if path.name == "__init__.py" else path
            raise InputError(
                f"{theirs} hides torsomap's own package {name!r}. Rename it, to my_{theirs.name} for example, "
                "and start Python again."
            )
