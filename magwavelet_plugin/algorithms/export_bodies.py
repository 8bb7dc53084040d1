"""Bodies as closed solids."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsUnitTypes,
)

from ...core.errors import InputError
from ...core.formats.meshes import WRITERS, Mesh, write_meshes
from ...core.interpret.edit import Row
from ...core.shapes.body import Body
from ...core.shapes.polyhedra import Ground, polyhedron
from .. import compat
from ..i18n import tr
from ..layers.bodies import bare_survey, form_of, frame_around
from ..layers.coordinates import Coordinates
from ..layers.elevations import Elevations
from ..layers.fields import FIELDS, Field, qgs_fields, stored_value
from ..layers.frame import WGS84, Frame, transform_points
from ..layers.sources import read_sources
from ..layers.styles import Look
from ..layers.tables import Table, read_table
from .base import Algorithm, Run
from .borehole_input import labels, optional_numbers, source_ids
from .heights import add_dem, elevations_of

SOLID_FIELDS = (
    *(FIELDS[name] for name in ("id", "shape", "depth", "depth_sd", "quality")),
    Field("z_top", float, tr("Top"), "m", tr("Elevation of its highest point; with no ground, less its depth.")),
    Field("z_base", float, tr("Base"), "m", tr("The same, of its lowest point.")),
    Field("assumed", str, tr("Assumed"), "", tr("What the data do not fix, and is drawn only to close the solid.")),
)
POLYGON_Z, MULTIPOLYGON_Z = 1003, 1006  # in well-known binary


class ExportBodies(Algorithm):
    title = tr("Export bodies as solids")
    group_id = "data"
    describes_input = False
    help_text = tr(
        "Turns a source layer into closed solids, for QGIS's 3-D view or for mine-planning software.\n\n"
        "Each solid is the body that was fitted, with your edits. Magnetic data seldom fix a base, and often not a "
        "width or a dip. Such parts are drawn to close the solid, and the field “assumed” names them. In the mesh "
        "file, the name of such a body ends in ASSUMED. Take no volume from it.\n\n"
        "Elevations come from the DEM, or else from the layer's own. With neither, the ground is at zero."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        self.add(
            QgsProcessingParameterFeatureSource("SOURCES", tr("Sources"), [compat.POINTS]),
            tr("A source layer, or points of your own with a shape and a depth."),
        )
        add_dem(self, tr("In metres, in any CRS. Depths count from it."))
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Solids"), compat.POLYGONS),
            tr("A closed surface of triangles for each source, in the sources' CRS, with elevations in metres."),
        )
        filters = ";;".join(f"{kind.upper()} (*.{kind})" for kind in WRITERS)
        self.add(
            QgsProcessingParameterFileDestination("MESH", tr("Mesh file"), filters, None, True, False),
            tr("DXF or OBJ, with z up. In the sources' CRS and its unit, or in the local UTM zone if that is degrees."),
        )

    def execute(self, run: Run) -> None:
        path = run.outputs.file("MESH")
        if path is not None and path.suffix[1:].lower() not in WRITERS:
            raise InputError(tr("The mesh cannot be saved as {name}. Use .dxf or .obj.").format(name=path.name))
        table = read_table(self, run.parameters, "SOURCES", run.context, run.feedback)
        crs = WGS84 if table.points is None else table.crs
        sink = run.outputs.sink("OUTPUT", qgs_fields(SOLID_FIELDS), compat.WkbType.MultiPolygonZ, crs)
        assert sink is not None
        run.present("OUTPUT", Look.SOLIDS)
        if not len(table):
            run.warn(tr("The layer has no sources, so there are no solids."))
            if path is not None:
                write_meshes(path, [], "", run.poll)
            return
        context = run.context.transformContext()
        frame, dem = frame_around(table, context), elevations_of(run)
        middle = frame.from_plane(0.0, 0.0)
        survey, flat = bare_survey(frame), Coordinates(crs, float(middle[0]), float(middle[1]), context)
        per_metre = QgsUnitTypes.fromUnitToUnitFactor(compat.METRES, flat.projected.mapUnits())
        rows = read_sources(table, frame)
        levels, guessed = _levels(run, table, [row for _, row in rows]) if dem is None else np.zeros((2, len(table)))
        about = zip(source_ids(table), optional_numbers(table, "depth_sd").tolist(), labels(table, "quality"))
        meshes: dict[str, Mesh] = {}
        partly = 0
        for at, ((label, row), (number, sd, quality)) in enumerate(zip(rows, about)):
            run.progress(0.9 * at / len(table))
            body = form_of(label, row, survey)
            solid = polyhedron(body, survey, _ground(dem, levels[at], frame, label))
            x, y, z = *frame.from_plane(*solid.vertices.T[:2]), solid.vertices[:, 2]
            assumed = ", ".join(_assumed(body, row) + ["ground"] * bool(guessed[at]))
            values = body.shape, body.depth, sd, quality or None, float(z.max()), float(z.min()), assumed or None
            sink.add([number, *map(stored_value, values)], _geometry(np.c_[x, y, z][solid.faces]))
            partly += bool(assumed)
            if path is not None:
                name = f"{number}_{body.shape}".upper()
                name += f"_{at + 1}" * (name in meshes)
                vertices = np.column_stack([*transform_points(x, y, crs, flat.projected, context), z * per_metre])
                meshes[name] = Mesh(name + "_ASSUMED" * bool(assumed), vertices, solid.faces, assumed)
        said = tr("Solids: {count}, of which {partly} have a part that is assumed.")
        run.info(said.format(count=len(table), partly=partly))
        if path is not None:
            write_meshes(path, list(meshes.values()), f"MagWavelet solids, z up, in {flat.name}", run.poll)
            run.info(tr("The mesh file is in {crs}.").format(crs=flat.name))


def _levels(run: Run, table: Table, rows: list[Row]) -> np.ndarray:
    """The ground at each source by its own fields, and whether it had to be taken from the others."""
    # An edited depth moves the body, not the ground: the elevation belongs to the depth that was fitted.
    depths = [row.stored.depth if "depth" in row.edits and row.stored else row.values.get("depth") for row in rows]
    ground = optional_numbers(table, "elevation") + np.array(depths, float)
    lacking = np.isnan(ground)
    if lacking.all():
        run.info(tr("There is no DEM and the sources have no elevation, so the ground is at zero."))
        return np.zeros((2, len(table)))
    run.info(tr("There is no DEM, so the ground is level over each source, as its elevation and depth give it."))
    if lacking.any():
        run.warn(
            tr("Sources with no elevation ({count}) hang from the others' median ground.").format(count=lacking.sum())
        )
    return np.array([np.where(lacking, np.nanmedian(ground), ground), lacking])


def _ground(dem: Elevations | None, level: float, frame: Frame, label: str) -> Ground:
    def at(points: np.ndarray) -> np.ndarray:
        if dem is None:
            return np.full(len(points), level)
        found = dem.at(*frame.from_plane(*points.T), frame.crs)
        known = np.flatnonzero(np.isfinite(found))
        if not known.size:
            message = tr("{label} lies outside “{name}”. Use a DEM that covers every source, or none.")
            raise InputError(message.format(label=label, name=dem.name))
        return np.interp(np.arange(len(found)), known, found[known])  # a bent body may run off its edge

    return at


def _assumed(body: Body, row: Row) -> list[str]:
    """What is drawn although the row leaves it empty. These words are data, and are not translated."""
    kind, filled = body.kind, row.values.keys()
    if kind.point:
        return [] if filled & {"size_along", "size_cross", "size_vert"} else ["size"]
    drawn = bool(body.outline)
    open_parts = {
        "base": not filled & {"depth_base", "size_vert"},
        "length": not (drawn or body.parts or "size_along" in filled),
        "width": kind.face or not (drawn or "size_cross" in filled),
        "strike": kind.strikes and not (drawn or body.parts or filled & {"strike", "dip_dir"}),
        "dip": (kind.dips or kind.face or kind.outlined) and "dip" not in filled,
    }
    return [name for name, assumed in open_parts.items() if assumed]


def _geometry(triangles: np.ndarray) -> QgsGeometry:
    head = struct.pack("<BIII", 1, POLYGON_Z, 1, 4)
    rings = triangles[:, [0, 1, 2, 0]].astype("<f8")
    geometry = QgsGeometry()
    geometry.fromWkb(struct.pack("<BII", 1, MULTIPOLYGON_Z, len(rings)) + b"".join(head + r.tobytes() for r in rings))
    return geometry
