"""What a column or a band holds, as far as its name and its stated unit tell."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from . import names

# In nT, by the unit in lower case. The gauss and the oersted are equal in air.
FIELD = {
    **dict.fromkeys(("nt", "nanotesla", "gamma", "γ", "нтл"), 1.0),
    **dict.fromkeys(("pt", "picotesla"), 1e-3),
    **dict.fromkeys(("ut", "μt", "microtesla"), 1e3),
    **dict.fromkeys(("mt", "millitesla"), 1e6),
    **dict.fromkeys(("t", "tesla"), 1e9),
    **dict.fromkeys(("mg", "milligauss"), 1e2),
    **dict.fromkeys(("g", "gauss", "oe"), 1e5),
}
LENGTHS = {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "foot": 0.3048}
PER_LENGTH = re.compile(r"(?:/|per)(?:k?m|ft|foot|met(?:er|re))|[t.*·]k?m(?:\^|\*\*)?[-−]\d")
OTHER = re.compile(r"[mu]gal|gu|eotvos|m|met(er|re)|ft|feet|deg(ree)?|°|rad(ian)?|%|ppm|cps|si|a/m")
BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
SUFFIX = re.compile(r"(?i)[\s_-]([npuμ]t(?:[_ ]?(?:/|per)?[_ ]?k?m)?|(?-i:mT)|\w*tesla|\w*gauss|k?m|cm|mm|ft|feet)$")
DERIVATIVE = re.compile(
    r"\b([12] (vd|dv|hd)|[fs]?vdr?|c?vg|d[xyz]|t?hdr?|thg|hgm?|tdr|tilt|asig|asa|grad|gradient\w*|deriv\w*|dao ham"
    r"|analytic(al)? ?signal|sinal analitico|(tmi|mag|rtp) ?(as|[fs]?vd)|as (tmi|mag))\b"
)
REDUCED = re.compile(
    r"(?<![aeiou])rtp|\b(tmi|mag)?rt[pe]\b|redu\w* ?(to|ao|al|au)? ?(the )?(pol[eo]|e[qc]ua[td])|redpol|ve cuc"
)
STRONGEST = 1e6  # nT: a unit that would make values larger than this is not theirs
MAIN_FIELD = 22_000.0, 68_000.0  # nT: the Earth's lies between
STEADY = 0.05  # of their size: values that vary by less are a main field in some unit, not an anomaly


@dataclass(frozen=True)
class Quantity:
    kind: str = "field"  # or derivative, reduced (to the pole or the equator), or other
    unit: str = ""  # as stated
    factor: float = 1.0  # to nT
    evidence: str = ""  # the name or the unit that tells the kind


def unit_in(name: str) -> str:
    """The unit that ends a name, in brackets or as a word of its own; empty if there is none."""
    name = unicodedata.normalize("NFKC", name)
    found = BRACKETS.search(name) or SUFFIX.search(name)
    return re.sub(r"(?i)(?<=t)[_ ]?(?:per)?[_ ]?(?=k?m$)", "/", found[1].strip()) if found else ""


def quantity_of(unit: str, *labels: str) -> Quantity:
    """From a unit, which may be empty, and from the names and titles of the data."""
    key = re.sub(r"[\s_]|(?<=[aetr])s$", "", unicodedata.normalize("NFKC", unit).casefold())
    if PER_LENGTH.search(key):
        return Quantity("derivative", unit, evidence=unit)
    if OTHER.fullmatch(key):
        return Quantity("other", unit, evidence=unit)
    for kind, pattern in (("derivative", DERIVATIVE), ("reduced", REDUCED)):
        for label in labels:
            if pattern.search(" ".join(names.words(label))):
                return Quantity(kind, unit, FIELD.get(key, 1.0), label)
    return Quantity("field", unit, FIELD.get(key, 1.0))


def likely_unit(low: float, high: float) -> str | None:
    """The unit other than nT in which values between these deciles would be the Earth's whole field, if any."""
    if not 0 < high - low < STEADY * low:
        return None
    return next(
        (unit for unit in ("μT", "pT", "T", "mT") if MAIN_FIELD[0] < low * FIELD[unit.lower()] < MAIN_FIELD[1]), None
    )
