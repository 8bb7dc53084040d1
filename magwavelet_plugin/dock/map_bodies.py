"""What the map has along a line. The `of` methods read the project; the rest runs in any thread."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsVectorLayer
from scipy import spatial

from ...core import InputError, Source, Stretch
from ...core.formats.names import with_role
from ...core.formats.numbers import as_text
from ...core.progress import Progress, part
from ...core.shapes import solid
from ...core.source import FirstFields
from ..compat import plain
from ..figures.section import Hole, Surroundings
from ..i18n import tr
from ..layers.basement import basement_at
from ..layers.fields import FIELDS
from ..layers.frame import Frame
from ..layers.rasters import RasterSource
from ..layers.sources import naming, read_sources
from .map_layers import Chosen, Snapshot, depth_field, is_traces, layer_of, same_run, survey_of
from .sampling import Sampled, plane_of
from .settings import Survey

NUMBERS = [
    name
    for name in (*(f.name for f in fields(FirstFields)), "elevation")
    if name in FIELDS and FIELDS[name].kind is float
]
# A borehole is drawn if it is no farther from the line than it is deep, or than this share of the line's length,
# which is about what a line drawn through it by hand may miss it by.
CORRIDOR = 0.03


class MapBodies(NamedTuple):
    sources: Snapshot
    traces: Snapshot | None
    survey: Survey  # as their metadata have it

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> MapBodies:
        traces = same_run(layer, is_traces)
        return cls(Snapshot.of(layer), None if traces is None else Snapshot.of(traces), survey_of(layer))


class MapGround(NamedTuple):
    basement: RasterSource | None
    boreholes: Snapshot | None
    depth: str | None  # their field

    @classmethod
    def of(cls, chosen: Chosen) -> MapGround:
        basement, holes = layer_of(chosen.basement), layer_of(chosen.boreholes)
        raster = None if basement is None else RasterSource.of(basement)
        return cls(raster, None, None) if holes is None else cls(raster, Snapshot.of(holes), depth_field(holes))


def sources_in(
    bodies: MapBodies, frame: Frame, survey: solid.Survey, warn: Callable[[str], None], progress: Progress
) -> tuple[tuple[str, ...], list[Source]]:
    """The ids and the sources of a layer, with the interpreter's edits. A row that gives no body is left out."""
    poll = partial(part(progress), 0)
    names = {name.lower(): name for name in bodies.sources.fields.names() if name.lower() in FIELDS}
    table = bodies.sources.table(names.values(), warn, poll)
    numbers = {name: table.numbers(name).tolist() for name in NUMBERS if name in names}
    ids, qualities, notes = (table.texts(n) if n in names else [""] * len(table) for n in ("id", "quality", "notes"))
    stretches: dict[str, list[Stretch]] = {}
    for number, stretch in () if bodies.traces is None else _stretches(bodies.traces, frame, poll):
        stretches.setdefault(number, []).append(stretch)
    kept, sources, refused = [], [], []
    for at, (label, row) in enumerate(read_sources(table, frame)):
        part(progress)(at / len(table))
        try:
            with naming(label):
                body = row.body(survey)
        except InputError as error:
            refused.append(str(error))
            continue
        values: dict[str, Any] = {"depth_sd": 0.0, "amplitude": 0.0}
        values.update({name: column[at] for name, column in numbers.items() if column[at] == column[at]})
        values.update(depth=body.depth, quality=qualities[at], notes=tuple(filter(None, notes[at].split("; "))))
        # After an edit, the traces and the elevation describe the body as it was.
        values.update({"elevation": None} if row.edits else {"stretches": tuple(stretches.get(ids[at], ()))})
        kept.append(ids[at] or str(at + 1))
        sources.append(Source(row.east, row.north, body.shape, body=body, **values))
    if refused:
        warn(
            tr("Sources that give no body, and are left out: {count}. {why}").format(count=len(refused), why=refused[0])
        )
    return tuple(kept), sources


def _stretches(traces: Snapshot, frame: Frame, poll: Callable[[], None]) -> Iterator[tuple[str, Stretch]]:
    names = [name.lower() for name in traces.fields.names()]
    rows, lines = [], []
    for feature in traces.features(poll):
        row = dict(zip(names, map(plain, feature.attributes())))
        line = [(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()]
        if len(line) > 1 and all(isinstance(row.get(name), float) for name in ("depth", "depth_sd", "amplitude")):
            rows.append(row)
            lines.append(line)
    if not rows:
        return
    x, y = np.concatenate(lines).T
    points = np.column_stack(frame.to_plane(*frame.adopt(x, y, traces.crs)))
    for row, own in zip(rows, np.split(points, np.cumsum([len(line) for line in lines])[:-1])):
        values: dict[str, Any] = {field.name: row.get(field.name) for field in fields(Stretch)}
        values.update(
            line=tuple(map(tuple, own.tolist())), notes=tuple(filter(None, as_text(row.get("notes")).split("; ")))
        )
        yield as_text(row["id"]), Stretch(**values)


def surroundings(sampled: Sampled, ground: MapGround, progress: Callable[[float], None]) -> Surroundings:
    """The basement under the stations, and the boreholes near them."""
    track, basement = sampled.track, None
    if ground.basement is not None:
        x, y = track.point_at(sampled.profile.distance)
        basement = basement_at(ground.basement, x, y, track.crs, sampled.relief.context)
    if ground.boreholes is None or ground.depth is None:
        return Surroundings(basement)
    name = with_role(ground.boreholes.fields.names(), "name")
    table = ground.boreholes.table([ground.depth, name or ground.depth], lambda _: None, partial(progress, 0))
    assert table.points is not None
    frame, stations = plane_of(sampled)
    east, north = frame.to_plane(*frame.adopt(table.points[:, 0], table.points[:, 1], table.crs))
    depths, names = np.abs(table.metres(ground.depth)), table.texts(name) if name else [""] * len(table)
    usable = np.flatnonzero(np.isfinite(east + north + depths))
    places, distance = (east + 1j * north)[usable], sampled.profile.distance
    nearest = spatial.cKDTree(stations.view(float).reshape(-1, 2)).query(places.view(float).reshape(-1, 2))[1]
    offsets = (places - stations[nearest]) / np.gradient(stations, distance)[nearest]  # along the line, and across it
    holes = [
        Hole(names[row] or str(row + 1), along, beside * (beside > sampled.profile.spacing / 2), float(depths[row]))
        for row, along, beside in zip(
            usable, (distance[nearest] + offsets.real).tolist(), np.abs(offsets.imag).tolist()
        )
        if distance[0] <= along <= distance[-1] and beside <= max(depths[row], CORRIDOR * track.length)
    ]
    return Surroundings(basement, tuple(sorted(holes, key=lambda hole: hole.beside)))
