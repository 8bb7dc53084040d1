"""The parameter that says how far apart the lines were that a grid was made from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ...core.source import Settings
from ...core.survey.line_spacing import SPACINGS, estimate_lines
from ..i18n import tr
from ..layers.rasters import Raster
from .base import Algorithm, Run


def add_line_spacing(algorithm: Algorithm) -> None:
    algorithm.add_number(
        "LINE_SPACING",
        tr("Line spacing (m)"),
        tr(
            "Of the lines that the grid was made from. What lies between them is not trusted. "
            "Empty: from the grid's metadata or its spectrum. 0: every cell was measured."
        ),
        minimum=0,
        advanced=True,
    )


def with_lines(run: Run, raster: Raster, settings: Settings) -> Settings:
    """The settings with the lines' spacing and direction: as given, as stored with the grid, or as it shows them."""
    given = run.number("LINE_SPACING")
    if given == 0 or settings.method == "published":
        return settings
    stored, azimuth = (stored_number(run, raster.metadata, name) for name in ("LINE_SPACING", "LINE_AZIMUTH"))
    stored = stored if stored is not None and stored > 0 else None
    seen = None if (given or stored) and azimuth is not None else estimate_lines(raster.grid, lambda _: run.poll())
    if given:
        spacing, origin = given, tr("as given")
    elif stored:
        spacing, origin = stored, tr("from the grid's metadata")
    elif seen:
        spacing, origin = seen.spacing, tr("estimated from the grid's spectrum")
    else:
        run.info(
            tr("The grid shows no lines, so every cell is trusted. If it was made from lines, give their spacing.")
        )
        return settings
    mesh = raster.grid.mesh
    if spacing > max(mesh.shape) * mesh.cell / 4:
        message = tr("A line spacing of {spacing:.4g} m ({origin}) leaves under four lines here, and is ignored.")
        run.warn(message.format(spacing=spacing, origin=origin))
        return settings
    azimuth = seen.azimuth if azimuth is None and seen else azimuth
    run.used[tr("Line spacing")] = f"{spacing:.4g} m, {origin}"
    said = [tr("Line spacing: {spacing:.4g} m, {origin}.").format(spacing=spacing, origin=origin)]
    if spacing < SPACINGS[0] * mesh.cell:
        said.append(tr("The lines are so close that every cell is trusted."))
    elif azimuth is None:
        said.append(tr("The lines are taken to follow the grid's rows or columns, whichever are rougher."))
    else:
        message = tr("The data count along the lines, which run at {azimuth:.0f}°, and not between them.")
        said.append(message.format(azimuth=round(azimuth) % 180))
    run.info(" ".join(said))
    return replace(settings, line_spacing=spacing, line_azimuth=azimuth)


def stored_number(run: Run, metadata: Mapping[str, str], name: str) -> float | None:
    """A numeric metadata item; None if it is missing, or with a warning if it is no number."""
    try:
        value = float(metadata[name])
    except KeyError:
        return None
    except ValueError:
        value = math.nan
    if math.isfinite(value):
        return value
    run.warn(tr("The grid's metadata item {name} is not a number, and is ignored.").format(name=name))
    return None
