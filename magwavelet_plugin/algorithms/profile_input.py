"""The input that the profile algorithms share: readings in a point layer or a plain table, line by line."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...core import InputError, Profile, ProfileSource
from ...core.survey.sampling import line_up
from .. import compat
from ..i18n import tr
from ..layers.profiles import Track, profile_source_feature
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
        ("VALUE_FIELD", tr("Value field"), tr("The total field or its anomaly, in nT.")),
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


def read_lines(run: Run) -> tuple[Table, list[Line]]:
    """The input and its lines, in the order they first appear. A line that is too short is left out, with a warning."""
    table = read_table(run.algorithm, run.parameters, "INPUT", run.context, run.feedback)
    values = table.numbers(run.text("VALUE_FIELD"))
    distance = table.metres(run.text("DISTANCE_FIELD")) if run.given("DISTANCE_FIELD") else None
    if distance is None and table.points is None:
        message = tr("The table has no points, so it needs a distance field. Choose one of: {names}.")
        raise InputError(message.format(names=", ".join(table.names)))
    if distance is None and not table.crs.isValid():
        raise InputError(
            tr("The points have no CRS. Assign it in Layer Properties ▸ Source, or give a distance field.")
        )
    lines, refused = [], {}
    for name, rows in _groups(run, table):
        run.poll()
        rows = rows[np.isfinite(table.points[rows].sum(axis=1) if distance is None else distance[rows])]  # type: ignore[index]
        along, track, marks = _measure(run, table, rows, None if distance is None else distance[rows])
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


def _groups(run: Run, table: Table) -> Iterator[tuple[str, np.ndarray]]:
    field = run.text("LINE_FIELD")
    if not field:
        taken = run.text("VALUE_FIELD").lower(), run.text("DISTANCE_FIELD").lower()
        field = next((name for name in table.names if name.lower() == "line" and "line" not in taken), "")
        if field:
            run.info(tr("Each value of the field “{name}” is taken as a line of its own.").format(name=field))
    groups: dict[str, list[int]] = {}
    for row, name in enumerate(table.texts(field) if field else [""] * len(table)):
        groups.setdefault(name, []).append(row)
    return ((name, np.array(rows)) for name, rows in groups.items())


def _measure(
    run: Run, table: Table, rows: np.ndarray, given: np.ndarray | None
) -> tuple[np.ndarray, Track | None, np.ndarray | None]:
    """The distance of each row, the track through their points, and the distance at each of its vertices."""
    nowhere = np.zeros(rows.size) if given is None else given, None, None
    if table.points is None or not table.crs.isValid():
        return nowhere
    placed = np.isfinite(table.points[rows].sum(axis=1))
    x, y = table.points[rows[placed]].T
    if np.unique(x + 1j * y).size < 2:
        return nowhere
    context = run.context.transformContext()
    if given is not None:
        marks, first = np.unique(given[placed], return_index=True)
        return given, Track(x[first], y[first], table.crs, context), marks
    squeeze = max(abs(np.cos(np.radians(y.mean()))), 1e-6) if table.crs.isGeographic() else 1.0
    east = np.unwrap(x, period=360) if table.crs.isGeographic() and np.abs(x).max() <= 360 else x
    vertices, which = line_up(east * squeeze + 1j * y)
    along_x = vertices.real / squeeze
    if (east != x).any():  # back into the layer's own range of longitudes
        along_x = (along_x - x.min() + 1) % 360 + x.min() - 1
    track = Track(along_x, vertices.imag, table.crs, context)
    if np.abs(np.diff(vertices)).sum() > WINDING * np.hypot(np.ptp(vertices.real), np.ptp(vertices.imag)):
        run.warn(
            tr("A line winds back and forth, as a whole survey would. If it is several lines, set the line field.")
        )
    return track.distance[which], track, track.distance
