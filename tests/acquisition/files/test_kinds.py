import numpy as np
import pytest

from acquisition.files.contents import FileChannel
from acquisition.files.kinds import find_kinds, scale_channels
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout


def initials(labels, layout=None, **options):
    """One letter a channel: electrode, derived, status or other."""
    channels = [FileChannel(label, "uV") for label in labels.split(",")]
    placed = layout and Layout("test", tuple(layout.split(",")), np.zeros((layout.count(",") + 1, 3)))
    return "".join(kind[0] for kind in find_kinds(channels, layout=placed, **options))


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ("I,II,aVR,V1,vx,MLII,ECG 1,ECG V5,Lead III", {}, "ddddddddd"),
        ("E1,ch 2,A32,117,Sternum,Status", {}, "eeeees"),
        ("A1,A2,C3,C4,F3,EXG1,GSR1,Resp,Status", {}, "eeeeeeoos"),
        ("Fp1,C3,Cz,O2,EXG1,ECG", {}, "oooood"),
        ("II,PLETH,EEG F1-Ref,remarks", {}, "dooo"),
        ("RA,LA,LL,V1,V2", {}, "eeeee"),
        ("V1,V2,V10,V11", {}, "eeee"),
        ("E1-E2,E3-Ref", {}, "de"),
        ("sine 5Hz,pink noise", {}, "oo"),
        ("signal,chest", {"bare": True}, "ee"),
        ("Fp1,Cz,O2", {"layout": "Fp1,Cz"}, "eeo"),
        ("ECG 1,ECG 2", {"layout": "1,2"}, "ee"),
        ("A,C,E,I,M,H,F", {"layout": "A,C,E,I,M,H,F"}, "eeeeeee"),
        ("I,II,V1,V2", {"layout": "RA,LA,V1,V2"}, "dddd"),
        ("V5,V2", {"layout": "RA,LA,V5,V2"}, "dd"),
        ("Fp1,Cz,II,E1,Status", {"patterns": ["cz", "I*"]}, "oedos"),
        ("Fp1,Cz,Status", {"patterns": ["*"]}, "ees"),
        ("ECG I-Ref,II-REF,LeadIII,ECG_aVR,ECG Lead V1,V2-WCT,DII,MDC_ECG_LEAD_V3,\u2161,ECG100C", {}, "d" * 10),
        ("D1,D2,D3,aVR,C1,C6", {}, "dddddd"),
        ("D1,D2,D3,C1,C6", {}, "eeeee"),
        ("RA-Ref,LA-Ref,V1-Ref", {}, "eee"),
        ("I,V1,CS 1-2,CS9-10,HIS D,HISp,HRA,RVa d,ABL D,Map 1-2,Lasso 3-4,RA 1-2,CS3", {}, "dd" + "o" * 11),
        ("II,CS1,CS2,CS5,T 1-2,CS3-CS4", {}, "dooooo"),
        ("II,CS5,RV4", {}, "ddd"),
        ("A1-1,A1-2,LV1,RV1", {}, "eeee"),
        ("UNI 01,BIP 01,AUX 1-1,TRIGGERS,COUNTER,Sample Index,Time,Chest belt", {}, "edosssso"),
    ],
)
def test_kinds(labels, options, expected):
    assert initials(labels, **options) == expected


def test_leads_are_scaled_to_microvolts_and_repeated_labels_told_apart():
    channels = [FileChannel("V1", "mV", 0.005, 1.0), FileChannel("V1", ""), FileChannel("ABP", "mmHg", 2.0)]
    scaled = scale_channels("file", channels, find_kinds(channels), "0.5 µV")
    assert [(c.label, c.scale, c.offset, c.unit) for c in scaled] == [
        ("V1", 5.0, 1000.0, "uV"),
        ("V1 #2", 0.5, 0.0, "uV"),
        ("ABP", 2.0, 0.0, "mmHg"),
    ]


@pytest.mark.parametrize(
    ("stated", "given", "cause"),
    [("", None, "no unit of voltage for V1"), ("", "volt-ish", "not a voltage")],
)
def test_a_unit_is_never_guessed(stated, given, cause):
    channels = [FileChannel("V1", stated)]
    with pytest.raises(InputError, match=cause):
        scale_channels("file", channels, find_kinds(channels), given)
