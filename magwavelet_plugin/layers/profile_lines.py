"""A table of readings as profiles, line by line, with bad positions and values left out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsGeometry

from ...core import InputError, Profile, ProfileSource
from ...core.formats.names import listing
from ...core.formats.survey import of_sensor, sensors_in
from ...core.survey.positions import lost_fixes, roughly_in_metres, tidy_line
from ...core.survey.sampling import line_up
from ...core.survey.screening import Tally, screen_line
from ..i18n import tr
from .profiles import Track, profile_source_feature
from .screening import report
from .tables import Table

WINDING = 3.0  # length over the span of its stations, beyond which one line is probably a whole survey


@dataclass(frozen=True, eq=False)
class Line:
    """One profile of the input."""

    name: str
    rows: np.ndarray  # of the table
    distance: np.ndarray  # of those rows
    values: np.ndarray  # of those rows; NaN for no measurement
    profile: Profile
    track: Track | None = None
    marks: np.ndarray | None = None  # the profile's distance at each vertex of the track

    def on_track(self, distance: np.ndarray | float) -> np.ndarray:
        """Distances on the profile, which may be the input's own, as distances on the track."""
        assert self.track is not None and self.marks is not None
        return np.asarray(np.interp(distance, self.marks, self.track.distance))

    def heights(self, table: Table, name: str) -> np.ndarray:
        """A column of heights at the profile's stations. One that is missing lies between its neighbours'."""
        values = table.metres(name)[self.rows]
        known = np.flatnonzero(np.isfinite(values))
        if not known.size:
            message = tr("The field “{name}” is empty on the line “{line}”. Filter that line out, or fill it.")
            raise InputError(message.format(name=name, line=self.name))
        known = known[np.argsort(self.distance[known], kind="stable")]
        return np.interp(self.profile.distance, self.distance[known], values[known])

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


@dataclass(frozen=True, eq=False)
class LineReader:
    """`poll` is called often, and may raise to cancel."""

    table: Table
    context: QgsCoordinateTransformContext
    warn: Callable[[str], None]
    poll: Callable[[], None]

    def lines(self, value: str, line: str = "", distances: str = "", heading: float | None = None) -> list[Line]:
        """The lines as they first appear, from the names of columns. `heading` is a plain table's azimuth.

        A line that is too short is left out, with a warning.
        """
        table = self.table
        values, distance = table.nanoteslas(value), table.metres(distances) if distances else None
        if distance is None and table.points is None:
            message = tr("The table has no points, so it needs a distance field. Choose one of: {names}.")
            raise InputError(message.format(names=", ".join(table.names)))
        if distance is None and not table.crs.isValid():
            raise InputError(
                tr("The points have no CRS. Assign it in Layer Properties ▸ Source, or give a distance field.")
            )
        tally, courses = Tally(), list[_Course]()
        placed = np.zeros(len(table), bool) if table.points is None else ~lost_fixes(*table.points.T)
        if distance is None:
            tally.counts["lost"] = int(np.count_nonzero(~placed))
        for name, rows in self._groups(line, tally):
            self.poll()
            if distance is None:
                courses += self._measured(name, rows[placed[rows]], tally)
            else:
                courses.append(self._given(name, rows[np.isfinite(distance[rows])], distance, placed))
        report(tally, self.warn)
        self._screen(values, courses)
        lines, refused = [], {}
        for name, rows, along, track, marks in courses:
            self.poll()
            azimuth: Any = heading
            if track is not None and marks is not None:
                azimuth = track.azimuth_at(np.interp(along, marks, track.distance))
            try:
                lines.append(Line(name, rows, along, values[rows], Profile(along, values[rows], azimuth), track, marks))
            except InputError as error:
                refused[name] = error
        if not lines:
            raise next(iter(refused.values()), InputError(tr("The input has no rows. Check the layer and its filter.")))
        if refused:
            message = tr("Lines left out for having too few stations: {count} ({names}).")
            names = listing([name or "NULL" for name in refused])
            self.warn(message.format(count=len(refused), names=names))
        return lines

    def _groups(self, field: str, tally: Tally) -> Iterator[tuple[str, np.ndarray]]:
        """The name and the rows of each line, or of each sensor on it where a column names several."""
        groups: dict[str, dict[str, list[int]]] = {}
        blank = [""] * len(self.table)
        for row, (name, sensor) in enumerate(
            zip(self.table.texts(field) if field else blank, sensors_in(self.table.columns) or blank)
        ):
            groups.setdefault(name, {}).setdefault(sensor, []).append(row)
        for name, sensors in groups.items():
            tally.counts["interleaved"] += len(sensors) > 1
            for sensor, rows in sensors.items():
                yield of_sensor(name, sensor) if len(sensors) > 1 else name, np.array(rows)

    def _given(self, name: str, rows: np.ndarray, distance: np.ndarray, placed: np.ndarray) -> _Course:
        """A line whose distances are in the table. Its points, if it has any, only place the sources."""
        if self.table.points is None or not self.table.crs.isValid():
            return _Course(name, rows, distance[rows])
        marks, first = np.unique(distance[rows[placed[rows]]], return_index=True)
        x, y = self.table.points[rows[placed[rows]][first]].T
        points, *scales = roughly_in_metres(x, y, self.table.crs.isGeographic())
        kept, points = tidy_line(points, Tally())[0] if points.size else (first, points)
        track = self._track(points, scales, x)
        return _Course(name, rows, distance[rows], track, None if track is None else marks[kept])

    def _measured(self, name: str, rows: np.ndarray, tally: Tally) -> Iterator[_Course]:
        """A line whose distances come from its points; one for each sensor, where several write their rows in turn."""
        assert self.table.points is not None
        x, y = self.table.points[rows].T
        points, *scales = roughly_in_metres(x, y, self.table.crs.isGeographic())
        sensors = tidy_line(points, tally) if rows.size else [(rows, points)]
        for number, (kept, fixes) in enumerate(sensors, 1):
            label = of_sensor(name, number) if len(sensors) > 1 else name
            vertices, which = line_up(fixes) if np.unique(fixes).size > 1 else (fixes, kept)
            track = self._track(vertices, scales, x)
            if track is None:
                yield _Course(label, rows[kept], np.zeros(kept.size))
                continue
            if np.abs(np.diff(vertices)).sum() > WINDING * np.hypot(np.ptp(vertices.real), np.ptp(vertices.imag)):
                self.warn(
                    tr(
                        "A line winds back and forth, as a whole survey would. "
                        "If it is several lines, set the line field."
                    )
                )
            yield _Course(label, rows[kept], track.distance[which], track, track.distance)

    def _track(self, points: np.ndarray, scales: list[float], own: np.ndarray) -> Track | None:
        """The track through points of `roughly_in_metres`, in the range of the layer's `own` longitudes."""
        if np.unique(points).size < 2:
            return None
        x, y = points.real / scales[0], points.imag / scales[1]
        if scales[1] != 1 and np.ptp(own) > 180:
            x = (x - own.min() + 1) % 360 + own.min() - 1
        return Track(x, y, self.table.crs, self.context)

    def _screen(self, values: np.ndarray, courses: list[_Course]) -> None:
        """Put NaN in place of the values that are no measurement. All the lines are judged together."""
        if not courses:
            return
        orders = [np.argsort(course.distance, kind="stable") for course in courses]
        rows = np.concatenate([course.rows[order] for course, order in zip(courses, orders)])
        distance = np.concatenate([course.distance[order] for course, order in zip(courses, orders)])
        values[rows], tally = screen_line(
            values[rows], distance, np.repeat(np.arange(len(orders)), list(map(len, orders)))
        )
        report(tally, self.warn)
