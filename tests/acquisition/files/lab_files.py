"""A plain ECG, and writers of the files that other programs make of one."""

import struct

import h5py
import numpy as np
from scipy.io import savemat

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


def ecg_uv(n_leads=3, rate_hz=250, seconds=8.0):
    """75 beats a minute of a turning dipole, with a little noise, to a tenth of a microvolt."""
    rng = np.random.default_rng(n_leads)
    phase_s = np.arange(round(seconds * rate_hz)) / rate_hz % 0.8
    waves = [(0.24, 0.02, 80), (0.375, 0.008, -250), (0.4, 0.011, 1100), (0.425, 0.009, -400), (0.65, 0.04, 250)]
    shapes = np.array([size * np.exp(-0.5 * ((phase_s - at) / width) ** 2) for at, width, size in waves])
    return (rng.normal(0.3, 0.7, (n_leads, len(waves))) @ shapes + rng.normal(0, 3, (n_leads, len(phase_s)))).round(1)


def twelve_uv(rate_hz=250):
    one, two, *chest = ecg_uv(8, rate_hz)
    return np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, *chest]).round()


def table(path, above, *columns, separator=","):
    rows = zip(*(row.tolist() for column in columns for row in np.atleast_2d(column)), strict=True)
    path.write_text(above + "".join(separator.join(map(str, row)) + "\n" for row in rows))
    return path


def labchart_text(path, blocks_uv, unit="mV", starts_s=(0, 10)):
    """At 250 Hz, with a breathing belt, and a comment on the eleventh row of each block."""
    text = ""
    for values_uv, start_s in zip(blocks_uv, starts_s, strict=False):
        text += f"Interval=\t0.004 s\nExcelDateTime=\t{44000 + start_s / 86400:.16e}\t18/06/2020 00:00:00.000\n"
        text += "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tI\tII\tV2\tBelt\n"
        text += "Range=" + f"\t2.000 {unit}" * 3 + "\t10.000 V\nUnitName=\t*\t*\t*\tL\n"
        for row, values in enumerate((values_uv.T / {"mV": 1000, "µV": 1}[unit]).round(6).tolist()):
            text += "\t".join(map(str, [f"{row * 0.004:.3f}", *values, 1.5])) + "\t#* drug in " * (row == 10) + "\n"
    path.write_text(text, encoding="utf-8")
    return path


def labchart_variables(blocks_uv):
    """As 16-bit counts of a tenth of a microvolt, at 250 Hz; each block begins 10 s after the last one began."""
    lengths = np.array([[block.shape[1]] * 3 for block in blocks_uv])
    ends = lengths.cumsum().reshape(lengths.shape).T.astype(float)
    return {
        "data": np.concatenate([np.rint(block.ravel() * 10) - 7 for block in blocks_uv]).astype("i2")[None],
        "datastart": ends - lengths.T + 1,
        "dataend": ends,
        "samplerate": np.full(ends.shape, 250.0),
        "titles": np.array(["I ", "II", "V2"]),
        "unittext": "V",
        "unittextmap": np.ones(ends.shape),
        "scaleunits": np.full(ends.shape, 1e-7),
        "scaleoffset": np.full(ends.shape, 7.0),
        "tickrate": np.full((len(blocks_uv), 1), 1000.0),
        "blocktimes": 738000 + np.arange(len(blocks_uv))[None] * 10 / 86400,
        "com": np.array([[-1.0, block + 1, 40, 1, 1] for block in range(len(blocks_uv))]),
        "comtext": "drug in",
    }


def biopac_text(path, values_uv, time_unit="sec"):
    n_samples = values_uv.shape[1]
    above = "study.acq\n4 msec/sample\n3 channels\nECG I\nmV\nECG II\nmV\nECG V2\nmV\n"
    above += f"{time_unit}\tCH1\tCH2\tCH3\t\n" + f"\t{n_samples}" * 3 + "\t\n"
    times = np.arange(n_samples) / {"sec": 250, "min": 15000, "milliSec": 0.25}[time_unit]
    return table(path, above, times, (values_uv / 1000).round(6), separator="\t")


def cells(*items):
    held = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        held[0, index] = item
    return held


def fieldtrip_variables(trials_uv, first_samples):
    labels = cells("I", "II", "V2").T
    spans = [[first, first + trial.shape[1] - 1] for first, trial in zip(first_samples, trials_uv, strict=True)]
    return {
        "data": {
            "label": labels,
            "trial": cells(*trials_uv),
            "time": cells(*(np.arange(trial.shape[1])[None] / 250 for trial in trials_uv)),
            "fsample": 250.0,
            "sampleinfo": np.array(spans, float),
            "hdr": {"Fs": 1000.0, "label": labels, "chanunit": cells("uV", "uV", "uV").T},
        }
    }


def save_mat(path, variables, version="7"):
    if version == "7":
        savemat(path, variables)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def _put(group, name, value):
    """As MATLAB does it: axes reversed, text in UTF-16, and cells as references into ``#refs#``."""
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, content in value.items():
            _put(item, field, content)
    elif (array := np.atleast_2d(value)).dtype.kind == "O":
        store = group.file.require_group("#refs#")
        references = [_put(store, str(len(store)), each).ref for each in array.T.ravel()]
        item, kind = (
            group.create_dataset(name, data=np.reshape(references, array.T.shape), dtype=h5py.ref_dtype),
            "cell",
        )
    elif array.dtype.kind == "U":
        item, kind = group.create_dataset(name, data=np.array([[*map(ord, t)] for t in array.ravel()], "u2").T), "char"
    else:
        item, kind = group.create_dataset(name, data=array.T, compression="gzip" if array.size > 99 else None), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def brainvision(path, values_uv, labels, orientation="MULTIPLEXED", marks="", comment=""):
    """At 250 Hz, in 16-bit counts of a tenth of a microvolt."""
    entries = "".join(f"Ch{number}={label},,0.1,µV\n" for number, label in enumerate(labels, 1))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
        f"MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\nDataOrientation={orientation}\n"
        f"NumberOfChannels={len(labels)}\n"
        f"SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{entries}[Comment]\n{comment}",
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20200101120000000000\n{marks}"
    )
    counts = np.rint(values_uv * 10).astype("<i2")
    path.with_suffix(".eeg").write_bytes(counts.tobytes("F" if orientation == "MULTIPLEXED" else "C"))
    return path


def poly5(path, values, labels, units, length=64, n_announced=None):
    """At 250 Hz. The last block is padded with zeros."""
    n_channels, n_samples = values.shape
    n_blocks = -(-n_samples // length)
    data = b"POLY SAMPLE FILEversion 2.03\r\n\x1a" + struct.pack("<H81pHHB", 203, b"test", 250, 250, 0)
    data += struct.pack("<Hi18xiHHH64x", 2 * n_channels, n_announced or n_samples, n_blocks, length, 0, 0)
    for label, unit in zip(labels, units, strict=True):
        for half in ("(Lo) ", "(Hi) "):
            data += struct.pack("<41p4x11p4f64x", (half + label).encode(), unit.encode(), 0, 1000, 0, 1000)
    padded = np.pad(values, ((0, 0), (0, -n_samples % length))).T.astype("<f4")
    path.write_bytes(data + b"".join(bytes(86) + block.tobytes() for block in np.split(padded, n_blocks)))
    return path
