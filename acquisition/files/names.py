"""What a channel's label says that it is. The patterns are matched against ``label_key()``."""

import re

STATUS = re.compile(
    r"(status|trig(ger)?s?|sti|stim|events?|markers?|mkr|sync|counter|annotations?|ttl|digi|digital|saw)"
    r"(channel|in|input)?[\W_]*\d*"
    r"|(sample|packet|package|frame)s?[\W_]*(index|idx|number|num|no|id|count|counter)|index|(unix)?time([\W_]*stamps?)?"
)
NOT_ECG = re.compile(
    r"(eeg|[rlihv]?eog|emg|eda|gsr|erg|resp|rsp|plet|pleth|ppg|bvp|spo2|sao2|abp|art|bp|nibp|pap|cvp|lvp|icp|co2|etco2|"
    r"temp|skt|flow|pulse|puls|hr|acc|accel|gyro|aux|ana|battery|pcg|scg|icg|belt|thor|abdo|snore)([^a-z].*|[xyz])?"
    r"|(respir|breath|temperat|accelero|airflow|plethysm|phono|impedance).*|.*(pressure|[\W_](belt|pulse|resp)|heart.?rate)"
)
"""Matched against the label as written, in lower case, since ``label_key()`` drops a leading "EEG"."""

LIMB_LEAD = re.compile(r"(ml)?(ii|iii)|mli|d-?[123]r|-?av[rlf]")
CHEST_LEAD = re.compile(r"v[1-9]r?")
LEAD_AMONG_LIMB_LEADS = re.compile(r"c[1-6]|d[1-3]|l[1-3]|v[rlf]|rv[3-6]|[acdj]")  # IEC, French, Nehb and others
OTHER_LEAD = re.compile(r"i|v|m(cl|v)\d?|c[mcs]\d|(v|frank_?)?[xyz]|e[ck]g(100[a-z].*|\(.*)?")
BIPOLAR = re.compile(r"bip\d+|(ra|la|ll|[a-z]+\d+)-(ra|la|ll|[a-z]+\d+)")
LIMB_ELECTRODE = re.compile(r"ra|la|ll|rl")
NUMBERED = re.compile(r".*\d")
SCALP = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|a|m)(z|\d|10)(-.*)?")
SURELY_SCALP = re.compile(r"((fp|af|ft|fc|tp|cp|po)(\d|10)|(fp|af|f|fc|c|cp|p|po|o)z)(-.*)?")

_SURE_SITE = r"his|hbe|hra|rva|rvot|lvot|abl|ablation|lasso|halo|penta(ray)?|deca|duo(deca)?|i?egm|iecg|eso(ph)?"
_SITE = r"cs|hb|rv|lv|ra|la|pv|map|svc|ivc|rf"
_END = r"d|p|m|ds|px|md|dist?|distal|prox|proximal|mid|os|uni|bi|tip|ring"
_POLES = r"\d{1,2}[-,/_]\d{1,2}"
SURELY_CATHETER = re.compile(
    rf"({_SURE_SITE})[\W_]*({_END})?[\W_]*({_POLES}|\d+)?|({_SITE})[\W_]*(({_END})[\W_]*({_POLES}|\d+)?|{_POLES})|[dp]cs"
    rf"|(?P<site>{_SURE_SITE}|cs|hb|map)[\W_]*\d+-(?P=site)[\W_]*\d+"
)
MAYBE_CATHETER = re.compile(rf"(cs|hb|rv|lv|pv|map|svc|ivc|rf)[\W_]*\d*|[a-z]+[\W_]*{_POLES}")
"""CS5 is also a Holter lead, RV4 a right chest lead, and A1-2 may be a strip's electrode."""


def is_standard(key: str) -> bool:
    """Whether it names a lead that is a difference already."""
    return any(pattern.fullmatch(key) for pattern in (LIMB_LEAD, CHEST_LEAD, OTHER_LEAD, BIPOLAR))
