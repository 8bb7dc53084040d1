"""A grid's derivatives, continuation and reductions."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterDestination

from ...core.errors import InputError
from ...core.gridding.filters import FILTERS, LOW_LATITUDE, filter_grid
from ...core.survey.line_spacing import estimate_lines
from ..i18n import tr
from ..layers.rasters import Raster
from ..layers.styles import Look
from .base import Algorithm, Run
from .grid_input import add_grid_parameters, add_main_field, main_field_of, read_grid
from .line_spacing import stored_number

LIFT = 4  # cells: about a line spacing, which hides the noise of the lines and keeps the geology
LABELS = {
    "vertical": (tr("Vertical derivative"), "nT/m"),
    "horizontal": (tr("Horizontal gradient"), "nT/m"),
    "total": (tr("Total gradient"), "nT/m"),
    "tilt": (tr("Tilt"), "°"),
    "upward": (tr("Upward continuation"), "nT"),
    "pole": (tr("Reduction to the pole"), "nT"),
    "equator": (tr("Reduction to the equator"), "nT"),
    "destripe": (tr("Destriping"), "nT"),
}


class FilterGrid(Algorithm):
    title = tr("Filter grid")
    group_id = "grids"
    describes_input = False
    help_text = tr(
        "Makes the images that a result is checked against: derivatives, tilt, continuation and reductions.\n\n"
        "The vertical derivative is positive down. The total gradient, or analytic signal, peaks over shallow sources "
        "at any latitude. The tilt is the angle between the vertical and the horizontal gradient, and shows faint and "
        "strong sources alike.\n\n"
        "The two reductions need the main field, and hold only for bodies magnetized along it. Within 20° of the "
        "magnetic equator, reduction to the pole is damped, and weakens bodies that strike north.\n\n"
        "Destriping removes what is narrow across the flight lines and steady along them, a dyke that runs that way "
        "included. If you have the readings, level them with Grid lines instead.\n\n"
        "The output has the input's cells and gaps. The grid is taken to be level. Interpret the original, not these."
    )

    def initAlgorithm(self, config: Any = None) -> None:
        add_grid_parameters(self)
        self.add_choice("FILTER", tr("Filter"), {key: LABELS[key][0] for key in FILTERS}, tr("The image to make."))
        self.add_number(
            "HEIGHT",
            tr("Height to continue upward by (m)"),
            tr("For upward continuation only. Empty: four cells."),
            minimum=0,
        )
        add_main_field(self)
        origin = tr("For destriping. Empty: from the grid's metadata or its spectrum.")
        self.add_number("LINE_SPACING", tr("Line spacing (m)"), origin, minimum=0, advanced=True)
        self.add_number(
            "LINE_AZIMUTH", tr("Line direction (° from true north)"), origin, minimum=-360, maximum=360, advanced=True
        )
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Filtered grid")),
            tr("In nT/m for a gradient, in degrees for the tilt, and otherwise in nT."),
        )

    def execute(self, run: Run) -> None:
        name, raster = run.choice("FILTER"), read_grid(run)
        frame, (label, unit) = raster.frame, LABELS[name]
        options: dict[str, Any] = {}
        if name == "upward":
            height = run.number("HEIGHT")
            options["height"] = float(f"{LIFT * frame.mesh.cell:.2g}") if height is None else height
            run.used[tr("Continued upward by")] = f"{options['height']:g} m"
            run.info(tr("The field is continued upward by {height:g} m.").format(**options))
        elif name in ("pole", "equator"):
            field = options["main_field"] = main_field_of(run, frame)
            if name == "pole" and abs(inclination := field.at(0.0, 0.0).inclination) < LOW_LATITUDE:
                message = tr(
                    "At this low latitude (inclination {inclination:.1f}°) reduction to the pole is unstable, so it is "
                    "damped. Anomalies are drawn out along the declination, and bodies that strike that way are "
                    "weakened. Prefer the total gradient, or reduction to the equator."
                )
                run.warn(message.format(inclination=inclination))
        elif name == "destripe":
            options["line_spacing"], options["line_azimuth"] = _lines(run, raster)
        pieces = filter_grid(raster.grid, name, progress=run.progress, **options)
        out = run.outputs.raster("OUTPUT", frame.shape, frame.transform, frame.crs, [f"{label} ({unit})"])
        assert out is not None and out.dataset is not None
        if unit == "nT":
            out.dataset.SetMetadata({key: text for key, text in raster.metadata.items() if key.startswith("LINE_")})
        for block, values in pieces:
            out.write(values, *block)
        run.present("OUTPUT", Look.GRID, f"{raster.name}: {label.lower()}")


def _lines(run: Run, raster: Raster) -> tuple[float, float]:
    """The lines' spacing and azimuth: as given, as stored with the grid, or as it shows them."""
    spacing, azimuth = (
        stored_number(run, raster.metadata, name) if run.number(name) is None else run.number(name)
        for name in ("LINE_SPACING", "LINE_AZIMUTH")
    )
    if not spacing or azimuth is None:
        seen = estimate_lines(raster.grid, lambda _: run.poll())
        if seen is None:
            raise InputError(tr("The grid does not show its lines. Give the line spacing and the line direction."))
        spacing, azimuth = spacing or seen.spacing, seen.azimuth if azimuth is None else azimuth
    run.used[tr("Line spacing")], run.used[tr("Line direction")] = f"{spacing:.4g} m", f"{azimuth:.0f}°"
    message = tr("Stripes are removed along lines {spacing:.4g} m apart, which run at {azimuth:.0f}°.")
    run.info(message.format(spacing=spacing, azimuth=azimuth))
    return spacing, azimuth
