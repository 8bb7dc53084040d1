"""Column names: matching them as people type them, and recognising the usual ones."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence


def _with_side(stems: Sequence[str], sides: str) -> list[str]:
    return [name for stem in stems for side in sides.split() for name in (stem + side, side + stem)]


# Folded, and likeliest first. English, Vietnamese, Portuguese and Spanish.
ROLES = {
    "lon": (
        "longitude",
        "lon",
        "long",
        "lng",
        "kinhdo",
        "longitud",
        *_with_side(("longitude", "lon", "long"), "w west e east"),
    ),
    "lat": ("latitude", "lat", "vido", "latitud", *_with_side(("latitude", "lat"), "s south n north")),
    "x": ("easting", "x", "east", "eastings", "e", "dong", "leste", "este"),
    "y": ("northing", "y", "north", "northings", "n", "bac", "norte"),
    "line": (
        *("line", "flightline", "fltline", "fline", "surveyline", "lineno", "linenum", "linenumber", "lineid"),
        *("linename", "tuyen", "tuyendo", "linha", "linea", "profile", "traverse"),
    ),
    "valid": ("magvalid", "maglock", "lock", "locked", "datavalid", "valid"),  # 1 or 0, from the magnetometer
    "sensor": ("sensor", "sensorid", "probe", "sonde", "daudo"),
    "value": (  # the most processed first
        *("tfa", "totalfieldanomaly", "magneticanomaly", "maganomaly", "anomaly", "rmi", "magres", "δt", "deltat"),
        *("dithuong", "dithuongtu", "anomalia", "magfinal", "finalmag", "tmifinal", "magmlev", "maglev", "maglevel"),
        *("levmag", "tmilev", "magigrf", "tmi", "totalmagneticintensity", "totalmagneticfield", "totalfield"),
        *("magcorr", "magcor", "corrmag", "magcomp", "compmag", "mag", "magnetics", "magneticfield", "tf", "tutruong"),
        *("campototal", "nt", "magraw", "rawmag", "residual", "value"),
    ),
    "altitude": (  # the sensor's elevation
        *("altitude", "gpsalt", "gpsaltitude", "gpsheight", "gpsht", "gpselev", "gpselevation", "gpsz", "alt"),
        *("altmsl", "heightorthometric", "orthometricheight", "heightell", "ellipsoidalheight", "ellipsoidheight"),
        *("sensorelevation", "mslz", "baroalt", "docao", "altitud", "z", "elevation", "elev"),
    ),
    "clearance": (  # its height above the ground
        *("clearance", "terrainclearance", "groundclearance", "radalt", "ralt", "radar", "radaralt", "radaraltitude"),
        *("radaraltimeter", "radarheight", "laseralt", "lalt", "agl", "altagl", "altitudeagl", "heightagl"),
        *("heightaboveground", "sensorheight", "altura"),
    ),
    "ground": ("dem", "dtm", "topography", "topo", "terrain", "ground", "groundelevation", "srtm", "mdt", "diahinh"),
    "line type": ("linetype",),
    "name": ("name", "borehole", "hole", "holeid", "bhid", "well", "ten", "lokhoan", "tenlokhoan", "furo", "id"),
}
# Words that say how a column is measured or numbered, not what it is: "MGA-X", "Tọa độ X (m)", "line_number".
SYSTEMS = "utm|mga|amg|gda|agd|wgs|nad|sad|sirgas|etrs|osgb|bng|nztm|vn|d?gps|gnss|zone"
QUALIFIERS = re.compile(
    rf"\b(toa do|so hieu|sea level|(?<=. )srtm|{SYSTEMS}|local|map|grid|point|coord|coordinate|(?<=. )(n t|nt|[up] ?t)|"
    r"k?m|ft|feet|metres|meters|deg|degrees|decimal|dd|number|num|no|nr|so|(?<=. )id|(?<=. )name|\d+)\b"
)
GLUED = re.compile(rf"^(?:{SYSTEMS})+|(?:{SYSTEMS})+$")  # EASTMGA56, UTMX
HEMISPHERE = re.compile(r"(?<=\d) [ns]\b")  # X_UTM17N


def words(name: str) -> list[str]:
    """A name's words and numbers, in lower case and without accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold().replace("đ", "d")
    return re.findall(r"[^\W\d_]+|\d+", spaced)


def fold(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(words(name))


def matches(names: Sequence[str], wanted: str) -> list[str]:
    """The names that `wanted` may mean, by the strictest comparison that finds any."""
    for key in (str, lambda name: unicodedata.normalize("NFC", name).strip().casefold(), fold):
        if found := [name for name in names if key(name) and key(name) == key(wanted)]:
            return found
    return []


def with_role(names: Iterable[str], role: str) -> str | None:
    """The column that most plainly holds one of `ROLES`, if any does."""
    ranked = []
    for position, name in enumerate(names):
        spaced = " ".join(words(re.sub(r"(?<=.)[(\[].*", "", name)))
        core, zoned = (QUALIFIERS.sub("", text).replace(" ", "") for text in (spaced, HEMISPHERE.sub("", spaced)))
        for form in (spaced.replace(" ", ""), core, GLUED.sub("", core), GLUED.sub("", zoned)):
            if form in ROLES[role]:
                ranked.append((ROLES[role].index(form), len(words(name)), position, name))
    return min(ranked)[-1] if ranked else None


def listing(names: Sequence[str], most: int = 10) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + ", …" * (len(names) > most)


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Names that differ in more than case. A blank one becomes field_N, as in QGIS, and a repeat gets _2, _3, ..."""
    out, seen = [], {name.casefold() for name in taken}
    for position, raw in enumerate(names, 1):
        name = stem = " ".join(raw.split()) or f"field_{position}"
        copy = 1
        while name.casefold() in seen:
            copy += 1
            name = f"{stem}_{copy}"
        seen.add(name.casefold())
        out.append(name)
    return out
