"""Only surface ECG is analysed, standard leads as they are, and the user is told of the rest."""

import edfio
import numpy as np
import pytest
import wfdb

import torsomap
from acquisition.files.export.exporting import export_recording
from tests.acquisition.files.lab_files import TWELVE, ecg_uv, save_mat, table, twelve_uv
from tests.acquisition.files.recordings import load, opened
from torsomap.methods import load_layout, typical_beat, write_layout
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import StatedFilters
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.loading import load_settings
from torsomap_core.settings.source import SourceSettings

GIVEN = {"rate_hz": 250, "unit": "uV"}


def saved(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    return tmp_path / "a.npy"


def edf(path, values_uv, labels=TWELVE, **fields):
    fields = {"physical_dimension": "uV", "physical_range": (-3276.8, 3276.7)} | fields
    signals = [edfio.EdfSignal(row, 250, label=label, **fields) for row, label in zip(values_uv, labels, strict=False)]
    edfio.Edf(signals).write(path)
    return path


def test_catheters_are_left_out_by_label_and_can_be_brought_in(tmp_path):
    labels = ["I", "III", "V1", "CS 1-2", "HIS D", "RV 1-2", "ABL D"]
    path = edf(tmp_path / "a.edf", ecg_uv(7), labels)
    info, _ = load(path)
    assert info.labels == ("I", "III", "V1")
    assert [(doubt.kind, list(doubt.leads)) for doubt in info.doubts] == [("channels", labels[3:])]
    assert "catheter" in info.doubts[0].text and "--channels" in info.doubts[0].text
    info, _ = load(path, channels=("I", "HIS D"))
    assert (info.labels, info.doubts) == (("I", "HIS D"), ())


def test_channels_without_names_are_judged_by_their_samples(tmp_path):
    leads_uv, rng = ecg_uv(6, 1000), np.random.default_rng(0)
    times_s = np.arange(leads_uv.shape[1]) / 1000
    leads_uv[1] += 8000 * np.sin(2 * np.pi * 0.3 * times_s)  # wander, a dead lead and a noisy one are still leads
    leads_uv[2], leads_uv[3] = 0, rng.normal(0, 200, len(times_s))
    pulse = 800 * np.exp(-(((times_s % 0.8 - 0.65) / 0.09) ** 2)) + rng.normal(0, 2, len(times_s))
    belt = 3000 * np.sin(2 * np.pi * 0.25 * times_s) + rng.normal(0, 5, len(times_s))
    catheter = 2000 * np.exp(-(((times_s % 0.8 - 0.3) / 0.006) ** 2)) * np.sin(2 * np.pi * 120 * times_s)
    others = [
        pulse,
        belt,
        catheter,
        np.arange(len(times_s)) % 256,
        1.6e9 + times_s + rng.uniform(0, 0.02, len(times_s)),
    ]
    info, _ = load(saved(tmp_path, np.vstack([leads_uv, *others])), rate_hz=1000, unit="uV")
    assert info.labels == ("E1", "E2", "E3", "E4", "E5", "E6")
    assert (
        "E7, E8 (slow, with no QRS); E9 (sharp spikes only, as from a catheter); E10, E11 (a counter"
        in info.doubts[0].text
    )


def test_standard_leads_under_a_reference_suffix_are_not_electrodes(tmp_path):
    info, _ = load(edf(tmp_path / "a.edf", twelve_uv(), [f"ECG {label}-Ref" for label in TWELVE]))
    assert (info.n_leads, info.is_electrode.any(), info.doubts) == (12, False, ())


@pytest.mark.parametrize(
    "order", [range(12), [0, 1, 2, 3, 5, 4, *range(6, 12)], [0, 1, *range(6, 12), 2, 3, 4, 5], [0, 1, 2]]
)
def test_unlabelled_standard_leads_are_known_by_their_algebra(tmp_path, order):
    info, values = load(save_mat(tmp_path / "a.mat", {"signal": twelve_uv()[list(order)].T}), **GIVEN)
    assert info.labels == tuple(TWELVE[row] for row in order)
    assert not info.is_electrode.any()
    np.testing.assert_array_equal(values, twelve_uv()[list(order)])


def test_electrodes_stay_electrodes_and_an_option_names_them(tmp_path, caplog):
    path = saved(tmp_path, ecg_uv(8) - ecg_uv(8).mean(axis=0))
    assert load(path, **GIVEN)[0].is_electrode.all()
    assert "--option labels=" in caplog.text
    info, _ = load(path, options={"labels": "I,II,V1,V2,V3,V4,V5,V6"}, **GIVEN)
    assert (info.labels[1], info.is_electrode.any()) == ("II", False)
    with pytest.raises(InputError, match=r"8 channels.*names 2"):
        opened(path, options={"labels": "I,II"}, **GIVEN)


def test_columns_from_zero_are_a_layouts_electrodes_from_one(tmp_path):
    positions_mm = load_layout("spiral8").positions_mm
    write_layout(tmp_path / "vest.csv", Layout("vest", tuple("87654321"), positions_mm[::-1]))
    options = {"layout": str(tmp_path / "vest.csv"), **GIVEN}
    info, _ = load(table(tmp_path / "a.csv", "0,1,2,3,4,5,6,7\n", ecg_uv(8)), **options)
    np.testing.assert_array_equal(info.positions_mm, positions_mm)
    with pytest.raises(InputError, match="one place off"):
        opened(table(tmp_path / "b.csv", "0,1,2,3,4,5\n", ecg_uv(6)), **options)


def test_points_without_labels_serve_only_as_many_channels(tmp_path):
    np.savetxt(tmp_path / "torso.pts", load_layout("spiral12").positions_mm)
    with pytest.raises(InputError, match="cannot be paired"):
        opened(saved(tmp_path, ecg_uv(8)), layout=str(tmp_path / "torso.pts"), **GIVEN)


def test_a_lead_that_the_file_marks_as_bad_is_left_out_of_a_single_beat(tmp_path):
    ts = {"potvals": ecg_uv(8, 1000, 0.8), "samplefrequency": 1000, "unit": "uV", "leadinfo": np.eye(8)[5]}
    info, beat = typical_beat(path := save_mat(tmp_path / "a.mat", {"ts": ts}))
    assert (np.flatnonzero(~beat.good).tolist(), info.doubts[0].leads) == ([5], ("E6",))
    assert typical_beat(path, settings=load_settings(None, {"source": {"channels": "*,E6"}}))[1].good.all()


@pytest.mark.parametrize("micro", [b"\x83\xca", b"\xb5", b"\xc2\xb5", b"\xa6\xcc", b"\xe6", b"?"])
def test_a_micro_sign_in_any_encoding(tmp_path, micro):
    path = edf(tmp_path / "a.edf", ecg_uv())
    path.write_bytes(path.read_bytes().replace(b"uV      ", (micro + b"V").ljust(8)))
    np.testing.assert_allclose(load(path)[1], ecg_uv(), atol=0.06)


@pytest.mark.parametrize("stated", ["mV", "xx"])
def test_the_rate_and_the_unit_can_always_be_overridden_aloud(tmp_path, caplog, stated):
    info, values = load(edf(tmp_path / "a.edf", ecg_uv(), physical_dimension=stated), rate_hz=500, unit="uV")
    np.testing.assert_allclose(values, ecg_uv(), atol=0.06)
    assert info.rate_hz == 500
    assert "although it states 250 Hz" in caplog.text
    assert ("although it states mV" in caplog.text) == (stated == "mV")


def test_a_range_fitted_to_the_samples_is_no_rail_but_one_that_clips_them_is(tmp_path):
    def count_railed(path):
        with opened(path) as recording:
            rails = np.array([lead.rails or (-np.inf, np.inf) for lead in recording.info.leads])
            return ((recording.read() <= rails[:, :1]) | (recording.read() >= rails[:, 1:])).sum()

    wfdb.wrsamp("a", 250, ["uV"] * 3, ["I", "II", "V2"], p_signal=ecg_uv().T, fmt=["16"] * 3, write_dir=str(tmp_path))
    assert count_railed(edf(tmp_path / "a.edf", ecg_uv(), physical_range=None)) == count_railed(tmp_path / "a.hea") == 0
    assert count_railed(edf(tmp_path / "b.edf", ecg_uv().clip(-200, 200), physical_range=None)) > 100


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:0.05Hz LP:40Hz N:50Hz", StatedFilters(40, (50,))),
        ("HP: DC; LP: 1,5 kHz", StatedFilters(1500)),
        ("LP:0 Notch:0 Gain:24", None),
    ],
)
def test_the_filters_that_a_header_states_reach_the_analysis(tmp_path, text, filters):
    assert load(edf(tmp_path / "a.edf", ecg_uv(), prefiltering=text))[0].stated_filters == filters
    export_recording(SourceSettings(address=str(tmp_path / "a.edf")), tmp_path / "b.edf")
    assert load(tmp_path / "b.edf")[0].stated_filters == filters


def test_segments_with_one_label_twice_and_a_measured_rate(tmp_path):
    counts = np.rint(ecg_uv(2)).astype("<i2")
    for part, values in enumerate(np.split(counts, 2, axis=1)):
        (tmp_path / f"p{part}.dat").write_bytes(values.tobytes("F"))
        gain = ("1000/mV", "1/uV")[part]
        (tmp_path / f"p{part}.hea").write_text(
            f"p{part} 2 249.89 1000\n" + f"p{part}.dat 16 {gain} 16 0 0 0 0 ECG\n" * 2
        )
    (tmp_path / "a.hea").write_text("a/2 2 249.89 2000\np0 1000\np1 1000\n")
    info, values = load(tmp_path / "a.hea")
    assert torsomap.analyze(tmp_path / "a.hea").summary["n_beats"] == 10
    assert (info.labels, info.rate_hz) == (("ECG", "ECG #2"), 249.89)
    np.testing.assert_allclose(values, counts, atol=1e-9)


def test_a_unit_that_makes_a_qrs_of_a_volt_is_doubted_and_can_be_mended(tmp_path):
    path = edf(tmp_path / "a.edf", twelve_uv(), physical_dimension="mV")
    assert "gain" in [doubt["kind"] for doubt in torsomap.analyze(path).doubts]
    assert "gain" not in [doubt["kind"] for doubt in torsomap.analyze(path, unit="uV").doubts]


def test_a_late_potential_after_every_beat_is_present_in_a_file_with_fitted_ranges(tmp_path):
    values_uv = ecg_uv(8, 1000, 14)
    after_s = np.arange(values_uv.shape[1]) / 1000 % 0.8 - 0.475
    values_uv += (
        np.linspace(-30, 30, 8)[:, None] * np.exp(-((after_s / 0.015) ** 2)) * np.sin(2 * np.pi * 110 * after_s)
    )
    signals = [edfio.EdfSignal(row, 1000, label=f"E{n}", physical_dimension="uV") for n, row in enumerate(values_uv, 1)]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    verdicts = torsomap.analyze(tmp_path / "a.edf").beats["late_verdict"].tolist()
    assert verdicts.count("present") >= 10 and "absent" not in verdicts


def test_an_electrode_of_strip_t_is_not_taken_for_a_second_clock(tmp_path):
    table = np.c_[np.arange(500) / 250, np.random.default_rng(0).normal(0, 100, (500, 3))]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="time,S_1,T_1,U_1", comments="")
    with opened(tmp_path / "a.csv", unit="uV") as recording:
        assert recording.info.labels == ("S_1", "T_1", "U_1")
