"""Sources along lines."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)

from ...core import MainField, Profile, ProfileResult, ProfileSettings, cwt1d, interpret_profile
from ...core.progress import part
from ...core.survey.susceptibility import MU0
from ...core.wavelets.maxima1d import find_maxima
from ...core.wavelets.spectra import WAVELETS
from .. import compat, dependencies
from ..i18n import tr
from ..layers.coordinates import Coordinates
from ..layers.fields import PROFILE_SOURCE_FIELDS, qgs_fields, stored_value
from ..layers.profile_lines import Line
from ..layers.styles import Look
from ..layers.tables import Table
from ..main_field import intensities, main_field_at
from .base import Algorithm, Run
from .cwt1d import add_transform_options
from .grid_input import add_survey_parameters, survey_date
from .heights import add_station_heights, station_heights
from .profile_input import add_profile_parameters, read_lines
from .source_outputs import REPORT_SHARE, log_count

IGRF_CELL = 0.25  # degrees: lines whose middles are this close share a main field, to about half a degree


class InterpretProfile(Algorithm):
    title = tr("Interpret profiles")
    group_id = "profiles"
    help_text = tr(
        "Finds and models the sources under each line: position, depth with its standard deviation, structural "
        "index, and width, base and dip where the data fix them.\n\n"
        "The default method fits spheres, cylinders, sheets and contacts, and is the most accurate. Scale maxima and "
        "phase lines are the published methods, which read the scalogram without a fit.\n\n"
        "The values may still hold the main field. Its direction is optional: without it, or without a plain "
        "table's azimuth, dip and magnetization are NULL.\n\n"
        "With a DEM, or altitude and clearance fields, each station is fitted at its own elevation, and depths are "
        "below the ground over the body. The published methods take the line as level.\n\n"
        "A line sees only its own section. A long body that crosses it obliquely, or a round one beside it, is "
        "shallower than it seems."
    )
    synonyms: ClassVar[Mapping[str, str]] = {
        "scale maxima": "scale-maxima",
        "scale_maxima": "scale-maxima",
        "phase lines": "phase-lines",
        "phase_lines": "phase-lines",
    }

    def initAlgorithm(self, config: Any = None) -> None:
        add_profile_parameters(self)
        add_survey_parameters(self, add_station_heights)
        self.add_number(
            "AZIMUTH",
            tr("Azimuth of a plain table's line (°)"),
            tr("The direction in which distance rises, clockwise from true north. Points give their own."),
            minimum=-360,
            maximum=360,
        )
        methods = {"default": tr("Default"), "scale-maxima": tr("Scale maxima"), "phase-lines": tr("Phase lines")}
        self.add_choice("METHOD", tr("Method"), methods, tr("The advanced options below serve the last two only."))
        self.add_number(
            "MAX_SOURCES",
            tr("Most sources on a line"),
            tr("The strongest are kept. Empty: all."),
            minimum=1,
            integer=True,
        )
        self.add_choice(
            "WAVELET",
            tr("Wavelet"),
            {"auto": tr("As published"), **{key: wavelet.title for key, wavelet in WAVELETS.items()}},
            tr("As published: Farshad-Sailhac for scale maxima, and Poisson-Hardy for phase lines."),
            default="auto",
            advanced=True,
        )
        add_transform_options(self, gradient=True, advanced=True)
        self.add_number(
            "SIGMA",
            tr("Line-weight filter width σ (m)"),
            tr("The filter is applied before the transform. Empty or 0: none."),
            minimum=0,
            advanced=True,
        )
        self.add(
            QgsProcessingParameterBoolean("PRINTED_K", tr("Use the papers' printed depth factors"), False),
            tr("For repeating the papers. Otherwise k is computed for the actual field, wavelet, input and n."),
            advanced=True,
        )
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Profile sources"), compat.TABLE),
            tr("The source fields with line and distance, strongest first: points if the input has them."),
        )
        self.add(
            QgsProcessingParameterFileDestination("REPORT", tr("Report"), tr("HTML files (*.html)"), None, True, False),
            tr("One self-contained page with the table, and the fit, scalogram and section of the main lines."),
        )

    def execute(self, run: Run) -> None:
        report = run.outputs.file("REPORT")
        if report:
            dependencies.require("matplotlib")
        settings = ProfileSettings(
            sensor_height=run.number("SENSOR_HEIGHT") or 0.0,
            method=run.choice("METHOD"),
            max_sources=run.integer("MAX_SOURCES"),
            wavelet=None if run.choice("WAVELET") == "auto" else run.choice("WAVELET"),
            gradient=run.flag("GRADIENT"),
            normalization=run.number("NORMALIZATION") or 0.0,
            filter_sigma=run.number("SIGMA") or None,
            printed_k=run.flag("PRINTED_K"),
        )
        table, lines = read_lines(run)
        kind = compat.WkbType.NoGeometry if table.points is None else compat.WkbType.Point
        sink = run.outputs.sink("OUTPUT", qgs_fields(PROFILE_SOURCE_FIELDS), kind, table.crs)
        run.present("OUTPUT", Look.PLAIN if table.points is None else Look.PROFILE_SOURCES)

        work_end = 1 - REPORT_SHARE * bool(report)
        shares = np.cumsum([0, *(line.profile.distance.size for line in lines)], dtype=float)
        shares *= work_end / shares[-1]
        fields: dict[Any, MainField | None] = {}
        results = [
            interpret_profile(profile, _main_field(run, line, fields), settings, progress=part(run.progress, *span))
            for line, profile, span in zip(lines, _with_heights(run, table, lines), zip(shares, shares[1:]))
        ]
        found = [(source, at) for at, result in enumerate(results) for source in result.sources]
        found.sort(key=lambda pair: -pair[0].amplitude)
        features = []
        for rank, (source, at) in enumerate(found, 1):
            run.poll()
            features.append(lines[at].feature(source, rank))
        _complete(run, table, features)
        rows: list[list[dict[str, Any]]] = [[] for _ in lines]
        for (row, point), (_, at) in zip(features, found):
            rows[at].append(row)
            if sink:
                sink.add(list(row.values()), point)
        nothing = tr("No sources were found: nothing stands out from the noise.")
        log_count(run, [source.quality for source, _ in found], nothing)
        if report:
            from ..report.profile import ProfileSection, write_profile_report

            sections = [ProfileSection(line.name, own, partial(_draw, r)) for line, own, r in zip(lines, rows, results)]
            name, progress = table.columns.label.strip("“”"), part(run.progress, work_end, 1)
            write_profile_report(report, run=run.provenance(), name=name, sections=sections, progress=progress)


def _with_heights(run: Run, table: Table, lines: list[Line]) -> list[Profile]:
    """Each line's profile, with the elevations that the parameters give."""

    def column(parameter: str) -> np.ndarray | None:
        name = run.text(parameter)
        return np.concatenate([line.heights(table, name) for line in lines]) if name else None

    x = y = None
    if run.given("DEM") and all(line.track for line in lines):
        x, y = np.hstack([line.track.point_at(line.on_track(line.profile.distance)) for line in lines if line.track])
    heights = station_heights(run, x, y, table.crs, column("ALTITUDE_FIELD"), column("CLEARANCE_FIELD"))
    profiles = [line.profile for line in lines]
    if heights is None:
        return profiles
    ends = np.cumsum([profile.distance.size for profile in profiles])[:-1]
    return [
        Profile(profile.distance, profile.values, profile.azimuth, up=up, ground=ground, known=heights.known)
        for profile, up, ground in zip(profiles, np.split(heights.up, ends), np.split(heights.ground, ends))
    ]


def _complete(run: Run, table: Table, features: list[tuple[dict[str, Any], Any]]) -> None:
    """Give the rows one CRS for easting and northing, whatever their line, and a susceptibility."""
    placed = [(row, point.asPoint()) for row, point in features if point is not None]
    if placed:
        coordinates = Coordinates(table.crs, placed[0][1].x(), placed[0][1].y(), run.context.transformContext())
        run.used[tr("CRS of easting and northing")] = coordinates.name
        for row, point in placed:
            row["easting"], row["northing"] = coordinates.at(*point)[2:]
    induced = [row for row, _ in features if row["mag"]]  # a profile gives no other magnetization
    strengths = intensities([(row["lon"], row["lat"]) for row in induced], survey_date(run), run.info)
    for row, strength in zip(induced, strengths):
        row["suscept"] = strength and stored_value(MU0 * row["mag"] / strength)


def _main_field(run: Run, line: Line, known: dict[Any, MainField | None]) -> MainField | None:
    """The main field at the middle of a line. `known` keeps those already worked out, by place."""
    angles, lonlat, place = (run.number("INCLINATION"), run.number("DECLINATION")), None, None
    if line.track is not None and angles == (None, None):
        lon, lat = map(float, line.track.lonlat_at(line.track.length / 2))
        if np.isfinite(lon + lat):
            lonlat, place = (lon, lat), (round(lon / IGRF_CELL), round(lat / IGRF_CELL))
    if place not in known:
        log = (lambda _: None) if known else run.info
        field = main_field_at(*angles, survey_date(run), lonlat=lonlat, log=log)
        if field is None:
            log(tr("No main field was given, so dip and magnetization are left empty."))
        elif line.profile.azimuth is None:
            run.warn(tr("The line's direction is unknown, so the main field is not used. Give the azimuth."))
        elif lonlat and not known:
            run.used[tr("IGRF inclination on the first line")] = f"{field.inclination:.2f}°"
            run.used[tr("IGRF declination on the first line")] = f"{field.declination:.2f}°"
        known[place] = field
    return known[place]


def _draw(result: ProfileResult, figure: Any) -> None:
    from ..figures.profile import profile_figure

    scalogram = result.scalogram or cwt1d(result.profile, gradient=True)
    maxima, points = find_maxima(scalogram, result.profile.noise), result.meeting_points
    profile_figure(result.profile, scalogram, result, maxima=maxima, meeting_points=points, figure=figure)
