"""Rates and units, as people write them."""

import re
import unicodedata

from eegbench.errors import InputError

MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), "us"),
    "ns": "ns",
}
_WORDS = {"nano": "n", "micro": "u", "μ": "u", "milli": "m", "volts": "v", "volt": "v"}


def unit_scale(unit: str) -> float | None:
    """The microvolts in a unit, or None if it is no voltage."""
    plain = unicodedata.normalize("NFKC", unit).strip().lower()  # the micro sign becomes a mu
    joined = re.sub(r"(?<=\w)[ _-]v", "v", plain.replace("mikro", "micro"))
    return MICROVOLTS.get(re.sub("|".join(_WORDS), lambda m: _WORDS[m[0]], joined))


def microvolts_in(unit: str, where: object) -> float:
    scale = unit_scale(unit)
    if scale is None:
        raise InputError(f"{where}: '{unit}' is not a unit of voltage. Give V, mV, uV or nV.")
    return scale


def parse_rate(text: str, where: object) -> float:
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*(k?hz)?", text.strip().lower())
    # 1,000 and 1.000 are a thousand to some and one to others.
    if not found or (re.fullmatch(r"\d[.,]\d{3}", found[1]) and found[2] != "khz"):
        raise InputError(f"{where}: '{text}' is not a clear rate. Give hertz, as in 256 or 1000.")
    return float(found[1].replace(",", ".")) * (1000 if found[2] == "khz" else 1)
