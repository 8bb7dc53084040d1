"""Write the reference for algorithms and fields from the code.

python tools/reference.py docs/reference.md
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

HEAD = """# Algorithms and fields

<!-- Written by `make reference` from the code. Change the help text there, not here. -->

Units are metres, degrees, nT and A/m. Depth is positive below the ground, inclination is positive down, and azimuths
run clockwise from true north. In scripts and in `qgis_process` each id has the prefix `magwavelet:`, and a choice may
be given by its number or its key. Parameters marked * are under *Advanced* in the dialog. A parameter or a field
is described where it first appears.
"""
MODELS = """## Models

Each chains algorithms above, and offers their main parameters. An output is named by its step and its label.
"""
SOURCES = """One point for each body, strongest first. What the data do not fix is NULL. A trace's row has
the values of the stretch at its point, and is rated no better than most of its length."""
BODY = """## The body field

`body` holds the whole fitted body as JSON, in true metres and degrees, so it means the same on any grid. `v` is the
format's version. `top` is below the ground, `size` is along strike, across it and vertical, `mag` is A/m, inclination
and declination, and the body dips toward `strike` + 90°. A source that was only located has just `v`, `shape` and `at`.

```json
{"v":1,"shape":"dyke","at":[105.2,9.3],"top":120,"size":[900,20,300],"strike":45,"dip":70,"mag":[2,8,-3]}
```

A stock or a bent body has format 2, which goes on with `sketch` and then `outline` or `parts`, in metres east and north
of the point. `outline` lists the corners of the top. `parts` has a list for each value of the straight pieces, or one
number where they all share it. `sketch` is a simplified outline or trace that ends within the first 254 characters. A
shapefile keeps only that, with one section and magnetization all along a trace, so its model is rough and the log says
so. A GeoPackage keeps the whole body.

| Edit | Effect in `forwardmodel`, and on the first guess of `fitbodies` |
| --- | --- |
| Move the point, or change `lon` and `lat` | The body moves. If both were changed, the point wins |
| `depth` or `depth_top` | The body moves up or down, and keeps its size |
| `depth_base` | The body is stretched, and keeps its top |
| A size, `strike`, `dip`, `dip_dir`, `mag`, `mag_inc`, `mag_dec`, `moment` | Replaces the stored value |
| `shape` | A body of that shape is built from the filled fields. `fitbodies` keeps the shape |
| `elevation`, `easting`, `northing`, `suscept` | None: these are only reported |
"""
HEIGHTS = """## Heights

Any two of ground, altitude and clearance give the third. An altitude is `FLIGHT_ALTITUDE`, `ALTITUDE_GRID` or
`ALTITUDE_FIELD`. A clearance is `CLEARANCE_FIELD`, or else `SENSOR_HEIGHT`.

| Given | The sensor | Depths are below | `elevation` |
| --- | --- | --- | --- |
| `DEM` and an altitude | At the altitude; a clearance is not used | The DEM | Filled |
| `DEM` and a clearance | Follows the DEM | The DEM | Filled |
| An altitude and a clearance | At the altitude | The altitude less the clearance | Filled |
| A clearance | At that height over level ground | That ground | NULL |
| An altitude, or nothing | At the altitude, or level | The sensor | NULL |

Elevation rasters may have any CRS and cell size. Under a grid they are averaged or interpolated onto its cells. One
whose band says that it is in feet is converted. A sensor under the ground is an error. So is a raster that misses more
than 0.5 % of the stations by over two cells; smaller gaps take the nearest value, with a count in the log.

## What is remembered

Each run keeps its heights, main field and line spacing for its input layer, in the QGIS profile. Dialogs and the dock
show them when that layer is chosen. A script or a model never reads this memory, and nor does the batch dialog.

`fitbodies` and `forwardmodel` take what is left out from the metadata of `SOURCES`, and log it. A value that differs
from the stored one is used, with a warning. Metadata name a DEM or an altitude grid without its folder, so it must be
in the project, or beside the sources or the grid.
"""
KINDS = {
    "source": "vector layer",
    "vector": "vector layer",
    "raster": "raster layer",
    "sink": "vector output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
    "string": "text",
    "boolean": "yes or no",
    "datetime": "date",
    "crs": "CRS",
}


def reference(provider: Any) -> str:
    """The page, for a provider that is loaded."""
    from magwavelet.magwavelet_plugin.algorithms.base import GROUPS, Algorithm
    from magwavelet.magwavelet_plugin.algorithms.compare_boreholes import LINK_FIELDS
    from magwavelet.magwavelet_plugin.algorithms.cwt1d import COEFFICIENT_FIELDS
    from magwavelet.magwavelet_plugin.algorithms.export_bodies import SOLID_FIELDS
    from magwavelet.magwavelet_plugin.algorithms.extract_profile import SAMPLE_FIELDS
    from magwavelet.magwavelet_plugin.layers.fields import PROFILE_FIELDS, SOURCE_FIELDS
    from magwavelet.magwavelet_plugin.layers.footprints import FOOTPRINT_FIELDS
    from magwavelet.magwavelet_plugin.layers.traces import TRACE_FIELDS
    from magwavelet.magwavelet_plugin.provider import ALGORITHMS

    listed = [provider.algorithm(entry.split(".")[1].lower()) for entry in ALGORITHMS]
    assert all(isinstance(algorithm, Algorithm) for algorithm in listed)
    listed.sort(key=lambda algorithm: list(GROUPS).index(algorithm.groupId()))
    summary = [(f"[`{a.name()}`](#{a.name()})", a.displayName(), a.shortDescription()) for a in listed]
    parts = [HEAD, table(("Id", "In the toolbox", "Job"), summary)]
    seen: dict[tuple[str, ...], str] = {}
    for algorithm in listed:
        rows = [describe(algorithm, definition) for definition in algorithm.parameterDefinitions()]
        parts += [f"## {algorithm.name()}\n", f"{algorithm.help_text}\n"]
        parts += once(algorithm.name(), ("Parameter", "Label", "Type", "Default", "Meaning"), rows, seen)
    models = [
        (f"`{m.name()}`", m.displayName(), ", ".join(sorted(f"`{d.name()}`" for d in m.parameterDefinitions())))
        for m in sorted(provider.algorithms(), key=lambda m: m.name())
        if m.groupId() == "models"
    ]
    parts += [MODELS, table(("Id", "In the toolbox", "Parameters"), models)]
    for title, introduction, fields in (
        ("Source fields", SOURCES, SOURCE_FIELDS),
        ("Profile source fields", "Sources on profiles have these as well.", PROFILE_FIELDS),
        ("Trace fields", "One line for each stretch of a dyke, contact or cylinder, a few depths long.", TRACE_FIELDS),
        ("Footprint fields", "One polygon for each source, with the same `id`.", FOOTPRINT_FIELDS),
        ("Profile point fields", "The output of `extractprofile`.", SAMPLE_FIELDS),
        ("Coefficient fields", "The output of `cwt1d`.", COEFFICIENT_FIELDS),
        ("Borehole link fields", "The output of `compareboreholes`.", LINK_FIELDS),
        ("Solid fields", "The output of `exportbodies`.", SOLID_FIELDS),
    ):
        rows = [(f"`{field.name}`", field.alias, field.description) for field in fields]
        parts += [f"## {title}\n", f"{introduction}\n", *once(title, ("Field", "Alias", "Meaning"), rows, seen)]
    return "\n".join([*parts, BODY, HEIGHTS])


def once(title: str, heads: Sequence[str], rows: list[tuple[str, ...]], seen: dict[tuple[str, ...], str]) -> list[str]:
    """A section's table, and links for the rows that an earlier section has. `seen` keeps each row's section."""
    names: dict[str, list[str]] = {}
    for row in rows:
        names.setdefault(seen.setdefault(row, title), []).append(row[0].removesuffix(" *"))
    links = [
        f"As in [{other}](#{other.lower().replace(' ', '-')}): {', '.join(shared)}.\n"
        for other, shared in names.items()
        if other != title
    ]
    return links + [table(heads, [row for row in rows if seen[row] == title])] * (title in names)


def describe(algorithm: Any, definition: Any) -> tuple[str, ...]:
    from magwavelet.magwavelet_plugin import compat

    name, default = definition.name(), compat.plain(definition.defaultValue())
    kind = KINDS.get(definition.type(), definition.type())
    if keys := algorithm.keys.get(name):
        kind = "any of " if definition.allowMultiple() else "one of "
        kind += ", ".join(f"{index} `{key}`" for index, key in enumerate(keys))
        chosen = [] if default is None else default if isinstance(default, list) else [default]
        default = "all" if len(chosen) == len(keys) else ", ".join(f"`{keys[index]}`" for index in chosen) or None
    if isinstance(default, bool):
        default = "yes" if default else "no"
    elif default in (None, ""):
        default = "optional" if definition.flags() & compat.OPTIONAL else "required"
    mark = " *" if definition.flags() & compat.ADVANCED else ""
    shown = f"{default:g}" if isinstance(default, float) else str(default)
    return f"`{name}`{mark}", definition.description(), kind, shown, definition.help()


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def main(path: str) -> None:
    os.environ["LC_ALL"] = "C.UTF-8"  # the manual is in English, whatever the user's language
    os.environ.pop("LANGUAGE", None)
    from magwavelet import classFactory
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    plugin = classFactory(None)
    plugin.initProcessing()
    Path(path).write_text(reference(plugin.provider), encoding="utf-8")
    os._exit(0)  # QGIS can crash while Python tears it down


if __name__ == "__main__":
    main(sys.argv[1])
