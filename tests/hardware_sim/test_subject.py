import numpy as np
import pytest
from scipy import signal

from hardware_sim import truth
from hardware_sim.subject import Subject, SubjectSettings
from hardware_sim.truth import TrueBeat, TruthLog, read_truth
from torsomap_core.errors import InputError

SILENT = dict.fromkeys(("muscle_uv", "amplifier_uv", "wander_uv", "mains_uv", "offset_uv"), 0)


def subject(**settings):
    return Subject(SubjectSettings(**{"n_leads": 16} | settings))


def read_uv(feed, n_samples):
    return feed.info.leads_uv(feed.read(n_samples).counts)


def band_rms_uv(potentials_uv, rate_hz):
    hz, power = signal.welch(potentials_uv, rate_hz, nperseg=rate_hz // 2)
    return np.sqrt(power[:, (hz >= 40) & (hz <= 250)].sum(axis=1) * hz[1])


def test_the_seed_decides_the_signal_and_the_read_size_does_not():
    settings = {
        "seconds": 3,
        "rhythm": {"kind": "fibrillation", "ectopic_share": 0.5},
        "late_potential": {"share": 0.5},
        "noise": {"deep_muscle_uv": 5},
    }
    whole, pieces = subject(**settings), subject(**settings)
    counts = whole.read(5000).counts
    assert counts.shape == (16, 3000)
    parts = [pieces.read(size).counts for size in [0, 1, 1, 63, 0, 700, 7] * 5]
    np.testing.assert_array_equal(np.hstack(parts), counts)
    assert pieces.truth == whole.truth != []
    assert not np.array_equal(subject(**settings, seed=1).read(3000).counts, counts)


@pytest.mark.parametrize(("n_leads", "rate_hz"), [(1, 250), (512, 2048), (3, 16_384)])
def test_the_truth_says_where_each_qrs_is_at_any_size_and_rate(n_leads, rate_hz):
    feed = subject(n_leads=n_leads, rate_hz=rate_hz, noise=SILENT)
    speed = np.abs(np.diff(read_uv(feed, 2 * rate_hz))).max(axis=0)
    fast_s = np.flatnonzero(speed > 0.25 * speed.max()) / rate_hz
    within = np.array([(fast_s > beat.qrs_onset_s) & (fast_s < beat.qrs_offset_s) for beat in feed.truth])
    assert within.shape[0] == 2
    assert within.any(axis=0).all()
    assert within.any(axis=1).all()


def test_a_late_potential_has_the_size_time_and_place_asked_for():
    late = {"share": 0.5, "amplitude_uv": 12, "site": (0, 50, -10)}
    feed = subject(n_leads=64, late_potential=late, noise=SILENT)
    added_uv = read_uv(feed, 9000) - read_uv(subject(n_leads=64, noise=SILENT), 9000)
    added_uv -= added_uv.mean(axis=0)
    assert {beat.late for beat in feed.truth} == {True, False}
    for beat in (beat for beat in feed.truth if beat.late):
        span = slice(round(1000 * beat.late_onset_s), round(1000 * beat.late_offset_s))
        rms_uv = np.sqrt(np.mean(added_uv[:, span] ** 2, axis=1))
        assert rms_uv.max() == pytest.approx(12, rel=0.03)
        distances_mm = np.linalg.norm(feed.info.positions_mm - (beat.site_x_mm, beat.site_y_mm, beat.site_z_mm), axis=1)
        assert rms_uv.argmax() in distances_mm.argsort()[:8]
        added_uv[:, span] = 0
    assert np.abs(added_uv).max() < 0.2


def test_a_site_outside_the_torso_is_refused():
    with pytest.raises(InputError, match="outside the torso"):
        subject(late_potential={"site": (300, 0, 0)})


@pytest.mark.parametrize("rate_hz", [1000, 4096])
def test_muscle_noise_has_the_size_asked_for(rate_hz):
    skin = subject(rate_hz=rate_hz, rhythm={"kind": "asystole"}, noise=SILENT | {"muscle_uv": 8})
    assert np.sqrt(np.mean(band_rms_uv(read_uv(skin, 9 * rate_hz), rate_hz) ** 2)) == pytest.approx(8, rel=0.06)


def test_a_deep_muscle_is_one_source_of_the_size_asked_for():
    deep_uv = read_uv(subject(rhythm={"kind": "asystole"}, noise=SILENT | {"deep_muscle_uv": 20}), 9000)
    assert band_rms_uv(deep_uv - deep_uv.mean(axis=0), 1000).max() == pytest.approx(20, rel=0.08)
    values = np.linalg.svd(deep_uv, compute_uv=False)
    assert values[3] < 0.01 * values[0]


@pytest.mark.parametrize(("mains_hz", "rate_hz"), [(60, 1000), (120, 250)])
def test_mains_is_at_its_frequency(mains_hz, rate_hz):
    feed = subject(rate_hz=rate_hz, rhythm={"kind": "asystole"}, noise=SILENT | {"mains_uv": 10, "mains_hz": mains_hz})
    assert np.abs(np.fft.rfft(read_uv(feed, 2 * rate_hz))).sum(axis=0).argmax() == 2 * mains_hz


def test_switches_act_on_a_running_subject():
    feed = subject()
    assert not any(feed.switches.values())
    before_uv = band_rms_uv(read_uv(feed, 6000), 1000)
    assert {(beat.kind, beat.late) for beat in feed.truth} == {("sinus", False)}
    for name in ("late_potential", "ectopy", "loose_lead"):
        feed.set_switch(name, True)
    assert np.count_nonzero(band_rms_uv(read_uv(feed, 20_000), 1000) > 100) == 1
    assert any(beat.late for beat in feed.truth)
    assert any(beat.kind == "ventricular_extrasystole" for beat in feed.truth)
    feed.set_switch("noise", True)
    assert np.median(band_rms_uv(read_uv(feed, 2000), 1000) / before_uv) > 1.5
    with pytest.raises(InputError, match="It has late_potential"):
        feed.set_switch("smoke", True)


def test_the_truth_file_reads_back_also_once_it_has_left_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(truth, "_IN_MEMORY_BYTES", 100)
    beats = [TrueBeat(10.0 * n, 10.0 * n + 0.09, "sinus", "normal") for n in range(9)]
    beats.append(TrueBeat(100.0, 100.15, "paced", "paced", True, 15.0, 100.155, 100.195, 0.0, -20.5, 3.0))
    log = TruthLog()
    for count, beat in enumerate(beats, 1):
        log.add(beat)
        assert len(log.beats) == count
    log.write(tmp_path / "truth.csv")
    assert read_truth(tmp_path / "truth.csv") == beats


def test_a_truth_file_of_format_1_keeps_opening_and_a_later_one_is_refused(tmp_path):
    text = (
        "qrs_onset_s,qrs_offset_s,kind,pattern,late,late_uv,late_onset_s,late_offset_s,site_x_mm,site_y_mm,site_z_mm,"
        "format_version\n0.7,0.79,sinus,normal,1,15,0.795,0.835,45.2,51,-6.8,"
    )
    path = tmp_path / "truth.csv"
    path.write_text(text + "1\n")
    assert read_truth(path) == [TrueBeat(0.7, 0.79, "sinus", "normal", True, 15, 0.795, 0.835, 45.2, 51, -6.8)]
    path.write_text(text + "2\n")
    with pytest.raises(InputError, match="later release"):
        read_truth(path)
