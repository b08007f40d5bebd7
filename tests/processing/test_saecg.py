import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.late_runs import analyse, condition, read_record
from processing.micropotentials.filtered_qrs import measure_filtered_qrs
from tests.late_support import Monitor, Patient
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.settings.micropotentials import MicropotentialSettings


def repeating(ms):
    return np.sin(0.7 * ms)


def averaged(n_beats=40, late_uv=0, leads="frank", rate_hz=1000, settings=None, **options):
    monitor = Monitor(Patient(leads, rate_hz), **settings or {})
    monitor.run(n_beats, late_uv, **{"noise_uv": 2, "wave": repeating} | options)
    return monitor.final(Saecg)


def test_the_three_figures_of_a_known_magnitude():
    magnitude_uv = np.concatenate([np.full(100, 0.3), np.full(80, 100), np.full(45, 10), np.full(125, 0.3)])
    found = measure_filtered_qrs(np.array([magnitude_uv, np.zeros(350)]), 1000, 100, 140, floor_uv=5)
    assert found.fqrs_ms[0] == pytest.approx(125, abs=2)
    assert found.las40_ms[0] == pytest.approx(45, abs=1)
    assert found.rms40_uv[0] == pytest.approx(10, abs=0.2)
    assert found.noise_uv[0] == pytest.approx(0.3)
    assert np.isnan(found.fqrs_ms[1])


@pytest.mark.parametrize(("rate_hz", "highpass_hz"), [(1000, 40), (2048, 25)])
def test_a_repeating_late_potential_lengthens_the_filtered_qrs(rate_hz, highpass_hz):
    options = {"rate_hz": rate_hz, "settings": {"saecg_highpass_hz": highpass_hz}}
    plain, late = averaged(**options), averaged(late_uv=8, **options)
    assert (plain.verdict, late.verdict) == (Verdict.ABSENT, Verdict.PRESENT)
    assert plain.fqrs_ms == pytest.approx(90, abs=5)
    assert late.fqrs_ms - plain.fqrs_ms == pytest.approx(48, abs=5)
    assert (late.n_beats, late.highpass_hz) == (40, highpass_hz)


@pytest.mark.parametrize(
    ("start_ms", "length_ms", "size_uv", "counts"), [(20, 6, 2, False), (100, 12, 3, False), (38, 17, 4, True)]
)
def test_a_blip_does_not_move_the_end_point_but_a_detached_late_potential_does(start_ms, length_ms, size_uv, counts):
    magnitude_uv = np.concatenate([np.full(100, 0.3), np.full(90, 100), np.full(190, 0.3)])
    magnitude_uv[190 + start_ms :][:length_ms] = size_uv
    found = measure_filtered_qrs(magnitude_uv[None], 1000, 100, 145, floor_uv=1.4)
    assert found.fqrs_ms[0] == pytest.approx(90 + counts * (start_ms + length_ms), abs=4)


def test_the_noise_is_not_read_on_a_steep_t_wave():
    magnitude_uv = np.concatenate([np.full(100, 0.3), np.full(90, 100), np.full(110, 0.3), np.linspace(0.3, 1.3, 50)])
    assert measure_filtered_qrs(magnitude_uv[None], 1000, 100, 145, floor_uv=1.4).noise_uv[0] < 0.4


def test_noise_long_after_the_qrs_of_a_real_record_is_not_its_end(shared_data):
    info, potentials_uv = read_record(shared_data / "ptbdb_12lead" / "s0043lre.hea")
    assert analyse(info, condition(info, potentials_uv)).saecg.fqrs_ms == pytest.approx(95, abs=4)


def test_two_criteria_with_a_normal_duration_are_borderline():
    short, long = averaged(late_uv=8, qrs_ms=60), averaged(late_uv=8)
    assert (short.verdict, short.borderline, short.reason[:10]) == (Verdict.PRESENT, True, "borderline")
    assert (long.verdict, long.borderline) == (Verdict.PRESENT, False)


def test_a_map_gives_bipolar_leads_which_read_larger_than_franks():
    bipolar, frank = (averaged(8, leads=102, settings={"saecg_bipolar": each}) for each in (True, False))
    assert (bipolar.leads, frank.leads) == ("bipolar, from the map", "from the map")
    assert bipolar.magnitude_uv.max() > 1.1 * frank.magnitude_uv.max()


def test_each_lead_has_its_own_figures():
    saecg = averaged(late_uv=8, leads=48, bad=[3])
    sizes = np.abs(Patient(48).late_map)
    assert saecg.lead_fqrs_ms[sizes.argmax()] - saecg.lead_fqrs_ms[sizes.argmin()] > 35
    assert np.isnan([saecg.lead_fqrs_ms[3], saecg.lead_noise_uv[3]]).all()


def test_averaging_ends_at_the_noise_target_until_it_is_reset():
    monitor = Monitor(Patient("frank"), saecg_noise_target_uv=0.5)
    monitor.run(100, noise_uv=2)
    saecg = monitor.final(Saecg)
    assert 20 <= saecg.n_beats < 100
    assert saecg.noise_uv < 0.5
    monitor.stage.reset_average()
    monitor.run(3)
    assert (monitor.final(Saecg).n_beats, monitor.final(Saecg).number) == (3, 1)
    (ended,) = (frame for frame in monitor.frames if isinstance(frame, Saecg))
    assert (ended.ended, ended.number, ended.n_beats, ended.fqrs_ms) == (True, 0, saecg.n_beats, saecg.fqrs_ms)


def test_only_like_beats_of_the_dominant_family_are_averaged():
    monitor = Monitor(Patient("frank"))
    monitor.run(10)
    monitor.run(3, family=1)
    monitor.run(3, averageable=False)
    monitor.run(3, qrs_ms=130)
    assert monitor.final(Saecg).n_beats == 10
    monitor.run(1, new_family=True)
    assert monitor.final(Saecg).n_beats == 1


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"qrs_ms": 140}, "wide QRS"),
        ({"kind": BeatKind.PACED}, "paced"),
        ({"noise_uv": 10}, "too noisy"),
        ({"n_beats": 5}, "too few beats"),
        ({"averageable": False}, "no beat"),
    ],
)
def test_it_says_when_it_does_not_apply(options, reason):
    saecg = averaged(late_uv=8, **options)
    assert saecg.verdict is Verdict.INDETERMINATE
    assert reason in saecg.reason


def test_it_is_unavailable_under_1_khz():
    monitor = Monitor(Patient("frank", 500))
    monitor.run(2)
    assert monitor.final(Saecg) is None
    assert "1000 Hz" in monitor.stage.unavailable["saecg"]


def test_a_corner_without_criteria_is_refused():
    with pytest.raises(ValidationError, match="25 or 40"):
        MicropotentialSettings(saecg_highpass_hz=30)
