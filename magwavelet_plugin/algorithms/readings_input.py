"""The input that the algorithms for flight lines share: a whole survey's readings, in one plane."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.formats import names
from ...core.formats.survey import Survey, of_sensor, sensors_in
from ...core.formats.table import Table as Columns
from ...core.formats.tracks import derive_lines
from ...core.gridding.layout import Layout, line_layout, single_lines
from ...core.gridding.lines import lattice, usual_cell
from ...core.progress import Progress, part
from ...core.survey.positions import lost_fixes, tidy_readings
from ...core.survey.readings import Readings, by_line, filled_along_lines
from ...core.survey.screening import screen_readings
from .. import compat
from ..i18n import tr
from ..layers.crs import crs_from_projection
from ..layers.frame import Frame
from ..layers.readings import Copy, Points, layer_points, table_points
from ..layers.screening import report
from ..layers.tables import Table, read_file, read_table
from .base import Algorithm, Run
from .heights import add_dem, station_heights, warn_of_no_height
from .remove_igrf import anomaly_of_readings
from .table_input import given_crs, locate, no_crs

PARAMETERS = {
    "value": "VALUE_FIELD",
    "line": "LINE_FIELD",
    "altitude": "ALTITUDE_FIELD",
    "clearance": "CLEARANCE_FIELD",
}
HEIGHTS = ("altitude", "clearance", "ground")
LABELS = {
    "value": tr("value"),
    "line": tr("line"),
    "line type": tr("kind of line"),
    "sensor": tr("sensor"),
    "altitude": tr("altitude"),
    "clearance": tr("clearance"),
    "ground": tr("ground elevation"),
}
ROUGH = 64  # cells along the frame in which the layout is first measured
SPARSE = 0.5  # of the readings: a height that fewer have is not worth spreading over the rest


@dataclass(frozen=True, eq=False)
class Flown:
    """A survey as it was read."""

    readings: Readings  # anomalies, in the plane of `frame`
    frame: Frame  # of the grid that they make
    layout: Layout
    ground_known: bool  # whether elevations can be reported
    sensor_height: float  # the mean, above the ground
    rows: np.ndarray  # of the input, one for each reading
    line_names: Sequence[str]  # of each value of `readings.line`
    points: Points

    @property
    def name(self) -> str:
        return self.points.name

    def open_copy(self, run: Run, output: str, added: Mapping[str, str] | Sequence[str]) -> Copy | None:
        """An output of the input's features with these fields added, which may map to their aliases."""
        if not run.outputs.wanted(output):
            return None
        aliases, points = added if isinstance(added, Mapping) else dict.fromkeys(added, ""), self.points
        return Copy(
            points, self.rows, aliases, lambda fields: run.outputs.sink(output, fields, points.kind, points.crs)
        )


def add_readings_parameters(algorithm: Algorithm, *, ground: bool = True, name: str = "INPUT") -> None:
    """The readings, their fields and CRS; with `ground`, also CLEARANCE_FIELD, DEM and SENSOR_HEIGHT.

    Under another `name` they are optional, beside a grid that has the last two already.
    """
    algorithm.add(
        QgsProcessingParameterFeatureSource(name, tr("Readings"), [compat.TABLE], optional=name != "INPUT"),
        tr(
            "Points in any CRS, in the order of their reading. A script may also name any file that Import lines reads."
        ),
    )
    fields = [
        ("value", tr("Value field"), tr("The anomaly in nT, or the total field if the survey date is given.")),
        ("line", tr("Line field"), tr("Tells the lines apart. Without one they are derived from turns and jumps.")),
        ("altitude", tr("Altitude field"), tr("Each reading's elevation, in metres.")),
        ("clearance", tr("Clearance field"), tr("Each reading's height above the ground, in metres.")),
    ]
    for role, label, help in fields[: None if ground else -1]:
        algorithm.add(
            QgsProcessingParameterField(PARAMETERS[role], label, None, name, optional=True),
            help + " " + tr("Empty: found by its name."),
        )
    if ground and name == "INPUT":
        add_dem(algorithm)
        algorithm.add_number(
            "SENSOR_HEIGHT",
            tr("Sensor height above ground (m)"),
            tr("For readings with no clearance. With 0 and no other height, depths are below the sensor."),
            default=0,
            minimum=0,
        )
    algorithm.add(
        QgsProcessingParameterCrs("CRS", tr("CRS of a plain table or file"), optional=True),
        tr("For an input that has coordinate columns, and no CRS of its own."),
        advanced=True,
    )


def read_readings(run: Run, progress: Progress = None, name: str = "INPUT") -> Flown:
    """The survey that the parameters give. Whatever is recognized, dropped or assumed on the way is logged."""
    points, survey, chosen = _points(run, name, part(progress, 0, 0.7))
    table = points.columns
    table.poll = run.poll
    value = Table(table).nanoteslas(chosen["value"])
    rows = np.flatnonzero(~lost_fixes(points.x, points.y) & np.isfinite(value))
    if not rows.size:
        message = tr("No row has both a position and a value in “{name}”. Choose another value field.")
        raise InputError(message.format(name=chosen["value"]))
    if len(rows) < len(value):
        run.warn(tr("Rows with no position or no value were left out: {count}.").format(count=len(value) - len(rows)))
    x, y = points.x[rows], points.y[rows]
    if points.crs.isGeographic() and np.ptp(x) > 180 and np.abs(x).max() <= 360:  # across the date line
        x = (x - x[0] + 180) % 360 - 180 + x[0]
    rough = _rough_frame(run, x, y, points.crs)
    east, north = rough.mesh.position(*rough.cells(x, y))
    line, labels = _lines(run, survey, rows, east, north, part(progress, 0.7, 0.75))
    readings = Readings(east, north, value[rows], line)
    readings, placed = tidy_readings(readings, part(progress, 0.75, 0.85))
    readings, measured = screen_readings(readings)
    for tally in (placed, measured):
        report(tally, run.warn)
        rows, line, x, y = (column[tally.kept] for column in (rows, line, x, y))
    part(progress)(0.9)
    readings = replace(readings, line=single_lines(readings))
    line_names = [labels[number] for number in line[np.unique(readings.line, return_index=True)[1]]]

    run.poll()
    layout = line_layout(readings)
    frame = _grid_frame(run, rough, x, y, layout)
    part(progress)(0.95)
    # Steadied positions are in the rough plane, and its difference from the frame's is the same as for the raw ones.
    cells = frame.cells(x, y)
    east, north = frame.mesh.position(*cells) - rough.mesh.position(*rough.cells(x, y))
    readings = replace(readings, east=readings.east + east, north=readings.north + north)
    _log_layout(run, readings, layout, frame)
    columns = {role: _height(run, table, chosen.get(role), rows, readings) for role in HEIGHTS}
    up, ground, known = _heights(run, x, y, points.crs, **columns)
    readings = replace(readings, up=up, ground=ground)
    readings = replace(readings, value=anomaly_of_readings(run, frame, readings, *cells))
    height = (run.number("SENSOR_HEIGHT") or 0.0) if ground is None else max(float(np.mean(up - ground)), 0.0)
    return Flown(readings, frame, layout, known, height, rows, line_names, points)


def true_layout(layout: Layout, frame: Frame) -> tuple[float, float | None]:
    """The line spacing in true metres, and the lines' azimuth from true north."""
    scale, north = frame.mesh.distortion(0.0, 0.0)
    return layout.spacing / scale, None if layout.azimuth is None else round(layout.azimuth - north, 1) % 180


def _points(run: Run, parameter: str, progress: Progress) -> tuple[Points, Survey, dict[str, str]]:
    """The input's rows, and the column that plays each role."""
    source = run.algorithm.parameterAsSource(run.parameters, parameter, run.context)
    if source is not None and source.wkbType() != compat.WkbType.NoGeometry:
        label, crs = f"“{source.sourceName()}”", source.sourceCrs()
        if QgsWkbTypes.flatType(QgsWkbTypes.singleType(source.wkbType())) != compat.WkbType.Point:
            raise InputError(tr("{name} holds no points. Choose the layer of the readings.").format(name=label))
        if not crs.isValid() and not (crs := given_crs(run)).isValid():
            raise no_crs(label)
        header = Columns(label, source.fields().names(), (), run.warn)
        chosen, own = _columns(run, header), dict(zip(header.names, source.fields().names()))
        whole = not isinstance(run.parameters[parameter], QgsProcessingFeatureSourceDefinition)
        layer = run.algorithm.parameterAsVectorLayer(run.parameters, parameter, run.context) if whole else None
        points = layer_points(source, layer, [own[name] for name in chosen.values()], run.warn, progress)
        return points._replace(crs=crs), Survey(points.columns), chosen
    path = Path(run.text(parameter))
    if path.is_file() and path.suffix.lower() not in (".gpkg", ".dbf", ".sqlite"):
        survey, name = read_file(path, run.warn, progress=progress), path.name.partition(".")[0]
        table = Table(survey.table)
    else:
        table = read_table(run.algorithm, run.parameters, parameter, run.context, run.feedback)
        survey, name = Survey(table.columns), source.sourceName()
    places = locate(run, survey.table, crs_from_projection(survey.projection) if survey.projection else None)
    return table_points(name, table, places.x, places.y, places.crs), survey, _columns(run, survey.table)


def _columns(run: Run, table: Columns) -> dict[str, str]:
    """The columns that the user chose, and for the other roles those whose names say so."""
    chosen = {role: table.find(run.text(name)) for role, name in PARAMETERS.items() if run.given(name)}
    free = [name for name in table.names if name not in chosen.values()]
    found = {role: names.with_role(free, role) for role in LABELS if role not in chosen}
    if "clearance" in chosen and run.given("DEM"):  # a guessed altitude would overrule the two heights that were given
        found.pop("altitude", None)
    chosen.update({role: name for role, name in found.items() if name})
    if "value" not in chosen:
        message = tr("No column of {name} is named like a magnetic value. Choose the value field from: {names}.")
        raise InputError(message.format(name=table.label, names=table.listing()))
    listed = "; ".join(f"{LABELS[role]}: “{chosen[role]}”" for role in LABELS if role in chosen)
    run.info(tr("Columns taken. {columns}.").format(columns=listed[0].upper() + listed[1:]))
    run.used[tr("Columns")] = listed
    return chosen


def _lines(
    run: Run, survey: Survey, rows: np.ndarray, east: np.ndarray, north: np.ndarray, progress: Progress
) -> tuple[np.ndarray, list[str]]:
    """A number for each reading's line, and the names of those numbers."""
    found, sensors = survey.lines(run.text("LINE_FIELD")), sensors_in(survey.table)
    sensor, kinds = _numbered(sensors, rows) if sensors else (np.zeros(len(rows), int), [""])
    if found is None:
        run.info(tr("The lines have no numbers, so they are derived from the turns and jumps of the track."))
        line = np.zeros(len(rows), int)
        for own in by_line(sensor):
            line[own] = derive_lines(east[own], north[own], progress)
        labels = [str(number) for number in range(line.max() + 1)]
    else:
        line, labels = _numbered(found[0], rows)
    if sensors:
        labels = [of_sensor(label, kind) for label in labels for kind in kinds]
    return line * len(kinds) + sensor, labels


def _numbered(labels: Sequence[str], rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(numbers.__getitem__, labels), int)[rows], list(numbers)


def _rough_frame(run: Run, x: np.ndarray, y: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Frame:
    width, height = np.ptp(x), np.ptp(y)
    if not width + height:
        raise InputError(tr("All the readings lie at one place. Check the layer's coordinates."))
    across, down = (1.01 * max(side, (width + height) / ROUGH) / ROUGH for side in (width, height))
    west, top = x.min() + (width - ROUGH * across) / 2, y.max() - (height - ROUGH * down) / 2
    return Frame((ROUGH, ROUGH), (west, across, 0, top, 0, -down), crs, run.context.transformContext())


def _grid_frame(run: Run, rough: Frame, x: np.ndarray, y: np.ndarray, layout: Layout) -> Frame:
    """Cells that are square on the ground, of CELL_SIZE if the algorithm has one."""
    cell = run.number("CELL_SIZE") or usual_cell(layout)
    size = cell * np.abs([rough.transform[1], rough.transform[5]]) / np.linalg.norm(rough.mesh.steps(), axis=0)
    if not rough.crs.isGeographic():  # the CRS's own metres, unless it stretches the ground, as Web Mercator does
        size[:] = cell / rough.unit if math.isclose(size.mean() * rough.unit, cell, rel_tol=0.02) else size.mean()
    (west, south), shape = lattice(np.array([x.min(), y.min()]), np.array([x.max(), y.max()]), size)
    return Frame(shape, (west, size[0], 0, south + shape[0] * size[1], 0, -size[1]), rough.crs, rough.context)


def _log_layout(run: Run, readings: Readings, layout: Layout, frame: Frame) -> None:
    spacing, azimuth = true_layout(layout, frame)
    run.used[tr("Line spacing")] = f"{spacing:.4g} m"
    if azimuth is None:
        message = tr("Readings: {count}. They lie on no parallel lines, and about {spacing:.4g} m apart.")
    else:
        azimuth = round(azimuth) % 180
        run.used[tr("Line direction")] = f"{azimuth:.0f}°"
        message = tr("Readings: {count}, on {lines} lines {spacing:.4g} m apart, which run at {azimuth:.0f}°.")
    run.info(message.format(count=len(readings), lines=readings.line.max() + 1, spacing=spacing, azimuth=azimuth))


def _height(run: Run, table: Columns, name: str | None, rows: np.ndarray, readings: Readings) -> np.ndarray | None:
    """A column of heights without gaps; None if it has too many."""
    if name is None:
        return None
    column = table.metres(name)[rows]
    lacking = int(np.isnan(column).sum())
    if lacking > SPARSE * len(rows):
        message = tr("“{name}” is not used, since {count} of the {total} readings have no value in it.")
        run.warn(message.format(name=name, count=lacking, total=len(rows)))
        return None
    if lacking:
        message = tr("“{name}” is empty for {count} readings. They take their heights from those beside them.")
        run.warn(message.format(name=name, count=lacking))
    return filled_along_lines(column, readings)


def _heights(
    run: Run,
    x: np.ndarray,
    y: np.ndarray,
    crs: QgsCoordinateReferenceSystem,
    altitude: np.ndarray | None,
    clearance: np.ndarray | None,
    ground: np.ndarray | None,
) -> tuple[np.ndarray | None, np.ndarray | None, bool]:
    """The sensor's and the ground's elevations, and whether the latter is known. A DEM wins over a ground column."""
    if ground is not None and not run.given("DEM"):
        height = run.number("SENSOR_HEIGHT") or 0.0
        if altitude is None and clearance is None and not height:
            warn_of_no_height(run)
        if altitude is None:
            altitude = ground + (height if clearance is None else clearance)
        clearance = altitude - ground if clearance is None else clearance
    if run.algorithm.parameterDefinition("DEM") is None:
        return altitude, None, False
    return station_heights(run, x, y, crs, altitude, clearance) or (None, None, False)
