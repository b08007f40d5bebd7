"""Units of voltage, as files and users write them."""

import re

_UV_PER_PREFIX = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "mc": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(r"((?:[0-9]*\.)?[0-9]+(?:e[-+]?[0-9]{1,2})?)?\*?(|m|milli|u|μ|mc|micro|n|nano)(?:v|volts?)")
# A micro sign read in the wrong encoding: from Shift-JIS, GBK, EUC-KR, Big5, DOS or UTF-8; or lost, as no "m" would be.
_MANGLED_MICRO = re.compile(r"([\x83ƒ]Ê|¦Ì|¥ì|£g|æ|Âµ|Î¼|Ã[\x82\u201a]Âµ|[?\ufffd]{1,2})(?=[Vv])")


def microvolts_per(unit: str) -> float | None:
    """1000 for ``mV``, 0.5 for ``0.5uV``; None if it is not a voltage. No ECG is in megavolts, so case is ignored."""
    found = _VOLTAGE.fullmatch("".join(_MANGLED_MICRO.sub("u", unit).casefold().split()))
    return (float(found[1] or 1) * _UV_PER_PREFIX[found[2]] or None) if found else None


def conversion(unit: str, wanted: str) -> float | None:
    """The factor from one unit to the other; None unless they are the same or both voltages."""
    size_uv, wanted_uv = microvolts_per(unit), microvolts_per(wanted)
    return size_uv / wanted_uv if size_uv and wanted_uv else 1.0 if unit == wanted else None


def unit_in_name(name: str) -> str:
    """The unit that ends the name of a file or a variable, as in ``beat_uv``; empty if there is none."""
    found = re.search(r"_([um]v)$", name, re.IGNORECASE)
    return found[1] if found else ""
