"""A user's own module may have the name of one of our packages."""

import subprocess
import sys

import pytest

import torsomap
from torsomap.shadowing import require_ours


@pytest.mark.parametrize(
    ("module", "script"),
    [
        ("processing.py", "import torsomap; torsomap.analyze('a.edf', 'out')"),
        ("acquisition/__init__.py", "import acquisition; from torsomap.methods import typical_beat"),
    ],
)
def test_the_module_that_hides_ours_is_named(tmp_path, module, script):
    (tmp_path / module).parent.mkdir(exist_ok=True)
    (tmp_path / module).touch()
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    last_line = done.stderr.splitlines()[-1]
    assert str(tmp_path / module.partition("/")[0]) in last_line and "Rename it" in last_line


def test_only_the_packages_that_are_needed_must_be_ours(tmp_path, monkeypatch, simulated):
    (tmp_path / "dashboard.py").write_text("raise SystemExit('it must not even be run')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "dashboard", raising=False)
    require_ours("acquisition", "processing")
    assert torsomap.analyze(simulated[0], tmp_path / "out", stop_s=3, report=False).summary["n_beats"]
    with pytest.raises(torsomap.InputError, match=r"dashboard\.py hides"):
        torsomap.analyze(simulated[0], tmp_path / "out", stop_s=3)
