"""The one table of a source layer's fields. The layer, its aliases, the report and the reference all read it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsFields

from ..compat import make_field
from ..i18n import tr

DIGITS = 6  # significant, in a field: beyond any survey's precision, and short enough to read


@dataclass(frozen=True)
class Field:
    name: str  # at most ten characters, to fit a shapefile
    kind: type
    label: str
    unit: str
    description: str

    @property
    def alias(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


_FIRST = (
    Field("id", int, tr("Id"), "", tr("1 is the source with the strongest anomaly. A refit keeps each id.")),
    Field("lon", float, tr("Longitude"), "°", tr("WGS 84, at the centre of the top face, or on a bent trace.")),
    Field("lat", float, tr("Latitude"), "°", tr("WGS 84, at the centre of the top face, or on a bent trace.")),
    Field(
        "shape", str, tr("Shape"), "",
        tr("sphere, block, plate (thin, flat), pipe (vertical), dyke, cylinder (horizontal), contact or stock."),
    ),
    Field(
        "N", float, tr("Structural index N"), "",
        tr("Measured from the wavelet coefficients, never looked up from the shape: 0 for a contact, 3 for a sphere."),
    ),
    Field(
        "depth", float, tr("Depth"), "m",
        tr("Below the ground: the top of a block, pipe, dyke, contact or stock, else the centre. Always filled."),
    ),
    Field("depth_sd", float, tr("Depth sd"), "m", tr("Standard deviation of the depth. Always filled.")),
    Field("depth_top", float, tr("Depth to top"), "m", tr("Below the ground, where resolved.")),
    Field("depth_base", float, tr("Depth to base"), "m", tr("Below the ground, where resolved.")),
    Field("depth_cwt", float, tr("Wavelet depth"), "m", tr("From the wavelet step, before the fit.")),
    Field("size_along", float, tr("Size along strike"), "m", tr("Length, or the diameter of a sphere.")),
    Field("size_cross", float, tr("Size across strike"), "m", tr("Width, measured horizontally.")),
    Field("size_vert", float, tr("Vertical size"), "m", tr("From top to base.")),
    Field("size_ns", float, tr("Apparent size N–S"), "m", tr("Between the edges of the wavelet phase.")),
    Field("size_ew", float, tr("Apparent size E–W"), "m", tr("Between the edges of the wavelet phase.")),
    Field("strike", float, tr("Strike"), "°", tr("Clockwise from true north.")),
    Field("dip", float, tr("Dip"), "°", tr("From the horizontal, toward the dip direction.")),
    Field("dip_dir", float, tr("Dip direction"), "°", tr("Clockwise from true north.")),
    Field("mag", float, tr("Magnetization"), "A/m", tr("Total: induced and remanent together.")),
    Field("mag_inc", float, tr("Magnetization inclination"), "°", tr("Positive down.")),
    Field("mag_dec", float, tr("Magnetization declination"), "°", tr("Clockwise from true north.")),
    Field("moment", float, tr("Moment"), "A·m²", tr("Magnetization times volume.")),
    Field(
        "rem_angle", float, tr("Angle to main field"), "°",
        tr("Between the magnetization and the main field. A large angle means remanence."),
    ),
    Field(
        "body", str, tr("Body (JSON)"), "",
        tr("The best-fitting body in full, unresolved values too. A moved point or an edited field overrides it."),
    ),
    Field("amplitude", float, tr("Amplitude"), "nT", tr("The body's own peak anomaly, without its sign.")),
    Field("rms", float, tr("Misfit"), "nT", tr("Root mean square of the residual around the body.")),
    Field("quality", str, tr("Quality"), "", tr("good, fair or poor.")),
    Field("notes", str, tr("Notes"), "", tr("The reasons for the quality, and why a value is empty.")),
)  # fmt: skip

PROFILE_FIELDS = (
    Field("line", str, tr("Line"), "", tr("The profile that the source lies on.")),
    Field("distance", float, tr("Distance"), "m", tr("Along that profile.")),
)

# Fields are only ever appended to a layer, so on profiles these follow line and distance.
_LATER = (
    Field("elevation", float, tr("Elevation"), "m", tr("Of the point that depth describes, if the ground's is known.")),
    Field("easting", float, tr("Easting"), "", tr("In the input's CRS, or the local UTM zone if that is geographic.")),
    Field("northing", float, tr("Northing"), "", tr("In the same CRS as easting, which the layer's metadata name.")),
    Field(
        "suscept", float, tr("Susceptibility"), "SI",
        tr("Apparent, where the magnetization is resolved and induced. It needs the survey date."),
    ),
)  # fmt: skip

SOURCE_FIELDS = (*_FIRST, *_LATER)
PROFILE_SOURCE_FIELDS = (*_FIRST, *PROFILE_FIELDS, *_LATER)
FIELDS = {field.name: field for field in PROFILE_SOURCE_FIELDS}


def stored_value(value: Any) -> Any:
    """A value of the core's as a field holds it, with None for NULL."""
    if isinstance(value, tuple):
        return "; ".join(value) or None
    if value is None or isinstance(value, str):
        return value
    return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None


def qgs_fields(fields: Iterable[Field] = SOURCE_FIELDS) -> QgsFields:
    """The fields as QGIS wants them, with their aliases."""
    out = QgsFields()
    for field in fields:
        out.append(make_field(field.name, field.kind, field.alias))
    return out
