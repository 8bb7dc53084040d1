"""The input that the profile algorithms share: readings in a point layer or a plain table, line by line."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...core import InputError, Profile, ProfileSource
from ...core.formats.survey import of_sensor, sensors_in
from ...core.survey.positions import lost_fixes, roughly_in_metres, tidy_line
from ...core.survey.sampling import line_up
from ...core.survey.screening import Tally, screen_line
from .. import compat
from ..i18n import tr
from ..layers.profiles import Track, profile_source_feature
from ..layers.screening import report
from ..layers.tables import Table, read_table
from .base import Algorithm, Run

WINDING = 3.0  # length over the span of its stations, beyond which one line is probably a whole survey
LISTED = 10  # lines named in a warning


def add_profile_parameters(algorithm: Algorithm) -> None:
    """INPUT, VALUE_FIELD, DISTANCE_FIELD and LINE_FIELD."""
    algorithm.add(
        QgsProcessingParameterFeatureSource("INPUT", tr("Readings"), [compat.TABLE]),
        tr("Points in any CRS, or a plain table. Stations may be uneven, repeated or missing, and run either way."),
    )
    columns = (
        ("VALUE_FIELD", tr("Value field"), tr("The total field or its anomaly, in nT or a unit that its name states.")),
        (
            "DISTANCE_FIELD",
            tr("Distance field"),
            tr("Metres along the line. A plain table needs it; for points, empty measures true metres between them."),
        ),
        (
            "LINE_FIELD",
            tr("Line field"),
            tr("Each of its values is a profile of its own. Empty: the field called “line”, if there is one."),
        ),
    )
    for name, label, help in columns:
        optional = name != "VALUE_FIELD"
        algorithm.add(QgsProcessingParameterField(name, label, None, "INPUT", compat.ANY_FIELD, False, optional), help)


@dataclass(frozen=True, eq=False)
class Line:
    """One profile of the input."""

    name: str
    rows: np.ndarray  # of the table
    distance: np.ndarray  # of those rows
    profile: Profile
    track: Track | None = None
    marks: np.ndarray | None = None  # the profile's distance at each vertex of the track

    def on_track(self, distance: np.ndarray | float) -> np.ndarray:
        """Distances on the profile, which may be the input's own, as distances on the track."""
        assert self.track is not None and self.marks is not None
        return np.asarray(np.interp(distance, self.marks, self.track.distance))

    def feature(self, source: ProfileSource, rank: int) -> tuple[dict[str, Any], QgsGeometry | None]:
        """A source's row and point."""
        along = None if self.track is None else float(self.on_track(source.distance))
        return profile_source_feature(source, rank, self.name, self.track, along)


class _Course(NamedTuple):
    """A line before it has its values."""

    name: str
    rows: np.ndarray
    distance: np.ndarray
    track: Track | None = None
    marks: np.ndarray | None = None


def read_lines(run: Run) -> tuple[Table, list[Line]]:
    """The input and its lines, in the order they first appear. A line that is too short is left out, with a warning."""
    table = read_table(run.algorithm, run.parameters, "INPUT", run.context, run.feedback)
    values = table.nanoteslas(run.text("VALUE_FIELD"))
    distance = table.metres(run.text("DISTANCE_FIELD")) if run.given("DISTANCE_FIELD") else None
    if distance is None and table.points is None:
        message = tr("The table has no points, so it needs a distance field. Choose one of: {names}.")
        raise InputError(message.format(names=", ".join(table.names)))
    if distance is None and not table.crs.isValid():
        raise InputError(
            tr("The points have no CRS. Assign it in Layer Properties ▸ Source, or give a distance field.")
        )
    tally, courses = Tally(), []
    placed = np.zeros(len(table), bool) if table.points is None else ~lost_fixes(*table.points.T)
    if distance is None:
        tally.counts["lost"] = int(np.count_nonzero(~placed))
    for name, rows in _groups(run, table, tally):
        run.poll()
        if distance is None:
            courses += _measured(run, table, name, rows[placed[rows]], tally)
        else:
            courses.append(_given(run, table, name, rows[np.isfinite(distance[rows])], distance, placed))
    report(tally, run.warn)
    _screen(run, values, courses)
    lines, refused = [], {}
    for name, rows, along, track, marks in courses:
        run.poll()
        azimuth: Any = run.number("AZIMUTH")
        if track is not None and marks is not None:
            azimuth = track.azimuth_at(np.interp(along, marks, track.distance))
        try:
            lines.append(Line(name, rows, along, Profile(along, values[rows], azimuth), track, marks))
        except InputError as error:
            refused[name] = error
    if not lines:
        raise next(iter(refused.values()), InputError(tr("The input has no rows. Check the layer and its filter.")))
    if refused:
        message = tr("Lines left out for having too few stations: {count} ({names}).")
        names = ", ".join([name or "NULL" for name in refused][:LISTED]) + ", …" * (len(refused) > LISTED)
        run.warn(message.format(count=len(refused), names=names))
    stations = sum(line.profile.distance.size for line in lines)
    run.info(tr("Lines: {lines}, with {stations} stations.").format(lines=len(lines), stations=stations))
    return table, lines


def _groups(run: Run, table: Table, tally: Tally) -> Iterator[tuple[str, np.ndarray]]:
    """The name and the rows of each line, or of each sensor on it where a column names several."""
    field = run.text("LINE_FIELD")
    if field and table.find(field) == table.find(run.text("VALUE_FIELD")):
        raise InputError(tr("“{name}” is both the value field and the line field. Change one.").format(name=field))
    if not field:
        taken = run.text("VALUE_FIELD").lower(), run.text("DISTANCE_FIELD").lower()
        field = next((name for name in table.names if name.lower() == "line" and "line" not in taken), "")
        if field:
            run.info(tr("Each value of the field “{name}” is taken as a line of its own.").format(name=field))
    groups: dict[str, dict[str, list[int]]] = {}
    blank = [""] * len(table)
    for row, (name, sensor) in enumerate(
        zip(table.texts(field) if field else blank, sensors_in(table.columns) or blank)
    ):
        groups.setdefault(name, {}).setdefault(sensor, []).append(row)
    for name, sensors in groups.items():
        tally.counts["interleaved"] += len(sensors) > 1
        for sensor, rows in sensors.items():
            yield of_sensor(name, sensor) if len(sensors) > 1 else name, np.array(rows)


def _given(run: Run, table: Table, name: str, rows: np.ndarray, distance: np.ndarray, placed: np.ndarray) -> _Course:
    """A line whose distances are in the table. Its points, if it has any, only place the sources."""
    if table.points is None or not table.crs.isValid():
        return _Course(name, rows, distance[rows])
    marks, first = np.unique(distance[rows[placed[rows]]], return_index=True)
    x, y = table.points[rows[placed[rows]][first]].T
    points, *scales = roughly_in_metres(x, y, table.crs.isGeographic())
    kept, points = tidy_line(points, Tally())[0] if points.size else (first, points)
    track = _track(run, table, points, scales, x)
    return _Course(name, rows, distance[rows], track, None if track is None else marks[kept])


def _measured(run: Run, table: Table, name: str, rows: np.ndarray, tally: Tally) -> Iterator[_Course]:
    """A line whose distances come from its points; one for each sensor, where several write their rows in turn."""
    assert table.points is not None
    x, y = table.points[rows].T
    points, *scales = roughly_in_metres(x, y, table.crs.isGeographic())
    sensors = tidy_line(points, tally) if rows.size else [(rows, points)]
    for number, (kept, fixes) in enumerate(sensors, 1):
        label = of_sensor(name, number) if len(sensors) > 1 else name
        vertices, which = line_up(fixes) if np.unique(fixes).size > 1 else (fixes, kept)
        track = _track(run, table, vertices, scales, x)
        if track is None:
            yield _Course(label, rows[kept], np.zeros(kept.size))
            continue
        if np.abs(np.diff(vertices)).sum() > WINDING * np.hypot(np.ptp(vertices.real), np.ptp(vertices.imag)):
            run.warn(
                tr("A line winds back and forth, as a whole survey would. If it is several lines, set the line field.")
            )
        yield _Course(label, rows[kept], track.distance[which], track, track.distance)


def _track(run: Run, table: Table, points: np.ndarray, scales: list[float], own: np.ndarray) -> Track | None:
    """The track through points of `roughly_in_metres`, in the range of the layer's `own` longitudes."""
    if np.unique(points).size < 2:
        return None
    x, y = points.real / scales[0], points.imag / scales[1]
    if scales[1] != 1 and np.ptp(own) > 180:
        x = (x - own.min() + 1) % 360 + own.min() - 1
    return Track(x, y, table.crs, run.context.transformContext())


def _screen(run: Run, values: np.ndarray, courses: list[_Course]) -> None:
    """Put NaN in place of the values that are no measurement. All the lines are judged together."""
    if not courses:
        return
    orders = [np.argsort(course.distance, kind="stable") for course in courses]
    rows = np.concatenate([course.rows[order] for course, order in zip(courses, orders)])
    distance = np.concatenate([course.distance[order] for course, order in zip(courses, orders)])
    values[rows], tally = screen_line(values[rows], distance, np.repeat(np.arange(len(orders)), list(map(len, orders))))
    report(tally, run.warn)
