"""A new per-beat measure is one function and one declaration."""

import numpy as np

import torsomap
from torsomap.results import folder, reading
from torsomap_core import measures


def qrs_ms(info, beat, result):
    return None if beat.index == 0 else 1000 * (beat.qrs_offset_sample - beat.qrs_onset_sample) / info.rate_hz


def test_the_table_the_api_the_summary_and_the_report_follow_from_the_declaration(simulated, tmp_path, monkeypatch):
    declared = measures.Measure("own_ms", title="Our own QRS", unit="ms", computed_by=f"{__name__}:qrs_ms")
    with_it = (*measures.MEASURES, declared)
    for module in (measures, folder, reading):
        monkeypatch.setattr(module, "MEASURES", with_it)
    results = torsomap.analyze(simulated[0], tmp_path, stop_s=4)
    expected_ms = 1000 * (results.beats["qrs_offset_s"] - results.beats["qrs_onset_s"])
    np.testing.assert_allclose(results.beats["own_ms"], [np.nan, *expected_ms[1:]], atol=0.2)
    assert results.summary["measures"]["own_ms"]["n_beats"] == len(expected_ms) - 1
    assert 'data-card="measure_own_ms"' in (tmp_path / "report.html").read_text(encoding="utf-8")
