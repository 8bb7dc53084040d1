"""What a run leaves in the memory, and what a source layer's metadata say of the run that made it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
    QgsProject,
    QgsRasterLayer,
)

from ...core.errors import InputError
from ...core.survey.field import MainField, angle_between, unit_vector
from .. import compat, memory
from ..i18n import tr
from ..layers.provenance import metadata_of, stored_settings

if TYPE_CHECKING:
    from .base import Run

ALTITUDES = ("FLIGHT_ALTITUDE", "ALTITUDE_GRID")
COLUMNS = ("ALTITUDE_FIELD", "CLEARANCE_FIELD")  # the heights of readings, which a grid does not have
MEAN_CLEARANCE = "MEAN_CLEARANCE"  # in `settings_in`, for sources that were found at each reading's own height
SAME_HEIGHT = 0.5  # metres between a stated sensor height and the mean that a run measured
OTHER_FIELD = 0.5  # degrees between two main fields: more than rounding, or the drift of a few years


def layer_of(run: Run, name: str) -> QgsMapLayer | None:
    """The layer behind a parameter, even if only its selection is used."""
    value, definition = run.parameters.get(name), run.algorithm.parameterDefinition(name)
    if definition is None or definition.type() not in ("raster", "source", "vector") or not run.given(name):
        return None
    if definition.type() == "raster":
        return run.algorithm.parameterAsRasterLayer(run.parameters, name, run.context)
    whole = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
    return run.algorithm.parameterAsVectorLayer({name: whole}, name, run.context)


def remember_run(run: Run, results: Mapping[str, Any]) -> None:
    """Keep the survey's parameters for INPUT, and hand them on to the outputs that are the same survey."""
    values = {}
    for topic in memory.TOPICS:
        definitions = (run.algorithm.parameterDefinition(name) for name in topic)
        names = [d.name() for d in definitions if d is not None and not d.isDestination()]
        if any(name in run.parameters for name in names):
            values.update({topic[name]: _value(run, name) for name in names})
    heirs = [results[name] for name in run.algorithm.same_survey if name in results]
    if (values or heirs) and (layer := layer_of(run, "INPUT")) is not None:
        memory.remember(layer.source(), values)
        values = memory.recall(layer.source())
    values.update({memory.KEYS[name]: results[name] for name in memory.RASTERS if name in results})
    mean = _number(run.used.get(tr("Mean sensor height (m)")))
    if mean and not values.get("altitude_grid"):  # a grid has no height for each reading
        values["sensor_height"] = mean
    for heir in heirs:
        held = run.context.temporaryLayerStore().mapLayer(heir)
        memory.remember(heir if held is None else held.source(), {**dict.fromkeys(memory.KEYS.values()), **values})


def _value(run: Run, name: str) -> Any:
    definition = run.algorithm.parameterDefinition(name)
    if not run.given(name):
        return None
    if definition.type() == "raster":
        uri = run.raster(name).uri
        return None if re.search("://|password", uri) else uri  # a server's address may hold a secret
    if definition.type() == "datetime":
        return QgsProcessingParameters.parameterAsDate(definition, run.parameters, run.context).toString("yyyy-MM-dd")
    return run.number(name) if memory.KEYS[name] in memory.RANGES else run.text(name)


def settings_in(sources: QgsMapLayer | None) -> dict[str, Any]:
    """The survey's parameters in a layer's metadata. A raster is only named there: see `find_raster`."""
    stored = {} if sources is None else stored_settings(metadata_of(sources))
    survey = stored.get("READINGS", stored.get("INPUT"))
    found: dict[str, Any] = {"INPUT": survey} if survey else {}
    for name, key in memory.KEYS.items():
        value = _number(stored.get(name)) if key in memory.RANGES else stored.get(name)
        if memory.usable(key, value):
            found[name] = value
    # Columns of heights that were known by their names are among no parameters, but the mean gives them away.
    mean = _number(stored.get(MEAN_CLEARANCE, stored.get(tr("Mean sensor height (m)"))))
    if mean and abs(mean - found.get("SENSOR_HEIGHT", 0.0)) > SAME_HEIGHT and not found.keys() & {*ALTITUDES}:
        found[MEAN_CLEARANCE] = mean
    return found


def find_raster(name: str, project: QgsProject | None, beside: list[QgsMapLayer | None]) -> str | None:
    """The source of the raster of this name: in the project, or in the folder of one of some layers."""

    def candidates() -> Iterator[str]:
        for layer in project.mapLayers().values() if project is not None else ():
            if isinstance(layer, QgsRasterLayer) and name in (layer.name(), Path(layer.source()).name):
                yield layer.source()
        for layer in beside:
            path = "" if layer is None else layer.source().partition("|")[0]
            if os.path.isfile(path) and os.path.isfile(other := Path(path).parent / os.path.basename(name)):
                yield str(other)

    return next(candidates(), None)


def adopt_settings(run: Run) -> None:
    """Fill the heights and the main field that were left out from the metadata of SOURCES, and warn of others."""
    sources = layer_of(run, "SOURCES")
    stored = settings_in(sources)
    if sources is None or not stored:
        return
    unused = (*ALTITUDES, "LINE_SPACING") if run.given("READINGS") else COLUMNS
    offered = [name for name in memory.KEYS if run.algorithm.parameterDefinition(name) and name not in unused]
    given = {name for name in offered if compat.plain(run.parameters.get(name)) is not None}
    heights = given & memory.HEIGHTS.keys()
    unmatched = not run.given("READINGS") and stored.keys() & {*COLUMNS, MEAN_CLEARANCE} - {*offered}
    differing = {
        name for name in heights & ({"DEM"} if unmatched else heights) if not _agrees(run, name, stored.get(name))
    }
    for name in sorted(differing):
        message = tr(
            "{label} is {now} here, but was {then} when the sources were found. Their depths count from another "
            "ground or sensor height, so they will not compare."
        )
        now = run.raster(name).name if name in memory.RASTERS else run.text(name)
        run.warn(message.format(label=_label(run, name), now=now, then=_shown(stored.get(name))))
    overruled = {*ALTITUDES} if differing - {"DEM"} else set()
    overruled.update(memory.MAIN_FIELD if memory.MAIN_FIELD.keys() & given else ())
    lost = [
        f"{_label(run, name)} “{stored[name]}”"
        for name in offered
        if name in stored.keys() - given - overruled and not _adopt(run, name, stored[name], sources)
    ]
    if lost:
        message = tr(
            "The sources were found with {what}, which this run lacks, so depths would shift. "
            "Give the DEM and the altitude, or the sensor height."
        ).format(what=", ".join(lost))
        if not any(name != "SENSOR_HEIGHT" or run.number(name) for name in heights):
            raise InputError(message)
        run.warn(message)
    if unmatched and "SENSOR_HEIGHT" in offered:
        _stand_in_for_readings(run, sources)


def _adopt(run: Run, name: str, value: Any, sources: QgsMapLayer) -> bool:
    if name in memory.RASTERS:
        value = find_raster(value, run.context.project(), [sources, layer_of(run, "INPUT")])
    if value is not None:
        run.parameters[name] = value
        run.info(
            tr("{label}: {value}, as in the sources' metadata.").format(label=_label(run, name), value=_shown(value))
        )
    return value is not None


def _stand_in_for_readings(run: Run, sources: QgsMapLayer) -> None:
    """A grid has no height for each reading, so their mean clearance serves where nothing better is given."""
    altitude = any(run.given(name) for name in ALTITUDES)
    mean = settings_in(sources).get(MEAN_CLEARANCE)
    if mean and not run.number("SENSOR_HEIGHT") and not (altitude and run.given("DEM")):
        _adopt(run, "SENSOR_HEIGHT", mean, sources)
    if not altitude:
        message = tr(
            "The sources were found at each reading's own height, but this run has one sensor height, {0:g} m. "
            "Where the clearance varied, depths will shift. Give the altitude grid that “Grid lines” makes."
        )
        run.warn(message.format(run.number("SENSOR_HEIGHT") or 0.0))


def warn_of_another_field(run: Run, field: MainField) -> None:
    """Compare the main field with the one that SOURCES were found under, whether each came from angles or a date."""
    sources = layer_of(run, "SOURCES")
    stored = {} if sources is None else stored_settings(metadata_of(sources))
    inclination = _number(stored.get("INCLINATION", stored.get(tr("IGRF inclination at the centre"))))
    declination = _number(stored.get("DECLINATION", stored.get(tr("IGRF declination at the centre"))))
    by_date = "INCLINATION" not in stored and not run.given("INCLINATION")  # and so it may vary from place to place
    if (
        inclination is None
        or declination is None
        or (by_date and stored.get("SURVEY_DATE") == _value(run, "SURVEY_DATE"))
    ):
        return
    then, now = unit_vector(inclination, declination), unit_vector(field.inclination, field.declination)
    if angle_between(then, now) > OTHER_FIELD:
        message = tr(
            "The main field has inclination {0:.1f}° and declination {1:.1f}° here, but had {2:.1f}° and {3:.1f}° "
            "when the sources were found."
        )
        run.warn(message.format(field.inclination, field.declination, inclination, declination))


def _agrees(run: Run, name: str, stored: Any) -> bool:
    if name in memory.RASTERS:
        raster = run.raster(name)
        return stored in (raster.name, Path(raster.uri).name)
    if memory.KEYS[name] in memory.RANGES:
        return stored is not None and math.isclose(run.number(name) or 0.0, stored, abs_tol=1e-6)
    return bool(run.text(name) == stored)


def _number(text: str | None) -> float | None:
    try:
        return float((text or "").rstrip("°"))
    except ValueError:
        return None


def _shown(value: Any) -> str:
    return tr("not set") if value is None else f"{value:g}" if isinstance(value, float) else value


def _label(run: Run, name: str) -> str:
    return str(run.algorithm.parameterDefinition(name).description())
