"""How each kind of output looks on the map."""

from __future__ import annotations

from enum import Enum, auto
from typing import Callable

from qgis.core import QgsMapLayer

from . import basement, rasters, readings, solids, sources, survey, traces, vectors


class Look(Enum):
    """The kinds of output, in the order that they are stacked on the map from the top."""

    SOURCES = auto()
    PROFILE_SOURCES = auto()
    BOREHOLE_LINKS = auto()
    TRACES = auto()
    FOOTPRINTS = auto()
    CONTOURS = auto()
    SOLIDS = auto()
    PLAIN = auto()
    BASEMENT = auto()
    ELEVATION = auto()
    READINGS = auto()
    MODULUS = auto()
    PHASE = auto()
    ANOMALY = auto()
    GRID = auto()


STYLERS: dict[Look, Callable[[QgsMapLayer], object]] = {
    Look.SOURCES: sources.style_sources,
    Look.PROFILE_SOURCES: sources.style_sources,
    Look.TRACES: traces.style_traces,
    Look.FOOTPRINTS: vectors.style_footprints,
    Look.BOREHOLE_LINKS: vectors.style_links,
    Look.READINGS: readings.style_readings,
    Look.CONTOURS: basement.style_contours,
    Look.SOLIDS: solids.style_solids,
    Look.BASEMENT: basement.style_basement,
    Look.ELEVATION: basement.style_elevation,
    Look.MODULUS: rasters.style_modulus,
    Look.PHASE: rasters.style_phase,
    Look.ANOMALY: rasters.style_anomaly,
    Look.GRID: survey.style_survey,
}
LOOK_PROPERTY = "magwavelet/look"  # marks a style as the plugin's own


def apply_style(layer: QgsMapLayer, look: Look) -> bool:
    """Style a layer from its own values. False if there is nothing to draw, as for a plain table."""
    if look not in STYLERS or not layer.isSpatial():
        return False
    STYLERS[look](layer)
    layer.setCustomProperty(LOOK_PROPERTY, look.name.lower())
    return True
