"""All the outputs of one run. They are checked before the work, written aside, and put in place together at the end.

So a run that is cancelled or fails leaves nothing half-written, and earlier files as they were.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsField,
    QgsFields,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ..compat import plain
from ..i18n import tr
from . import container
from .crs_cache import restored
from .destination import CONTAINERS, Place, Staged, open_dataset, write_error
from .raster_writer import RasterWriter
from .sinks import FileSink, LayerSink, Sink

INPUT_TYPES = ("raster", "source", "vector", "layer", "file")
SPARE = 16 << 20  # bytes left free beyond a raster's cells, for its headers and the run's other outputs


class Outputs:
    """A context manager. `sink`, `raster` and `file` return None for an optional output that was not asked for."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        poll: Callable[[], None],
    ) -> None:
        self.algorithm, self.parameters, self.context, self.poll = algorithm, parameters, context, poll
        self.destinations: dict[str, str] = {}
        self._staged: dict[str, Staged] = {}
        self._writers: dict[str, Sink | RasterWriter] = {}
        self._to_load: dict[str, QgsProcessingContext.LayerDetails] = {}
        self._callbacks: list[tuple[str, Callable[[str], None]]] = []
        self._inputs: list[Place] = []
        self._committed = False

    def __enter__(self) -> Outputs:
        try:
            self._inputs = list(self._input_places())
            for definition in self.algorithm.destinationParameterDefinitions():
                self._prepare(definition)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        for writer in self._writers.values():
            writer.close()
            if isinstance(writer, LayerSink) and not self._committed:
                self._take_details(writer.layer_id)
                self.context.temporaryLayerStore().removeMapLayer(writer.layer_id)
        for staged in self._staged.values():
            staged.discard()
        # These refer back to the run. Left to the garbage collector, its layers would be freed late, in any thread.
        self._callbacks.clear()
        self.poll = lambda: None

    def wanted(self, name: str) -> bool:
        return name in self.destinations

    def file(self, name: str) -> Path | None:
        """The path to write a report or a figure to. It has the destination's own file name."""
        return self._staged[name].path if self.wanted(name) else None

    def sink(self, name: str, fields: QgsFields, geometry: Any, crs: QgsCoordinateReferenceSystem) -> Sink | None:
        if not self.wanted(name):
            return None
        destination, crs = self.destinations[name], restored(crs)

        def create() -> tuple[Any, str]:
            bare = QgsFields()  # newer QGIS warns of each alias that it cannot store, so they are set afterwards
            for field in map(QgsField, fields):
                field.setAlias("")
                bare.append(field)
            sink, layer_id = self.algorithm.parameterAsSink(self.parameters, name, self.context, bare, geometry, crs)
            if sink is None:
                raise write_error(destination, self.algorithm.invalidSinkError(self.parameters, name))
            layer = self.context.temporaryLayerStore().mapLayer(layer_id)
            for index, field in enumerate(fields if layer is not None else ()):
                layer.setFieldAlias(index, field.alias())
            return sink, layer_id

        sink: Sink
        if name in self._staged:
            sink = self._writers[name] = FileSink(self._staged[name], fields, geometry, crs, self.context)
            self._refuse_inputs(self._staged[name].companions())
        else:
            sink = self._writers[name] = LayerSink(fields, destination, create, destination.startswith("memory:"))
        return sink

    def raster(
        self,
        name: str,
        shape: tuple[int, int],
        transform: Sequence[float],
        crs: QgsCoordinateReferenceSystem,
        bands: Sequence[str] = ("",),
        *,
        double: bool = False,
    ) -> RasterWriter | None:
        """A raster of `shape` rows and columns with GDAL's `transform`, and a name for each band.

        Open it before the work: that is when one too large for the disk is refused.
        """
        if not self.wanted(name):
            return None
        staged = self._staged[name]
        writer = self._writers[name] = RasterWriter(staged, shape, transform, crs, bands, double)
        disk = staged.folder.stat().st_dev
        rasters = [other for other in self._writers.values() if isinstance(other, RasterWriter)]
        needed = sum(other.size for other in rasters if other.staged.folder.stat().st_dev == disk) + SPARE
        free = shutil.disk_usage(staged.folder).free
        if needed > free:
            message = tr(
                "The output needs {needed:.2f} GB, but the disk of {folder} has {free:.2f} GB free. "
                "Choose another disk, a smaller extent or fewer scales."
            )
            raise InputError(message.format(needed=needed / 1e9, free=free / 1e9, folder=staged.place.path.parent))
        writer.open()
        return writer

    def when_written(self, name: str, callback: Callable[[str], None]) -> None:
        """Call back with an output's final path or layer id, once it is in place. This is where to style it."""
        self._callbacks.append((name, callback))

    def commit(self) -> dict[str, str]:
        """Put everything in place, and return the algorithm's results."""
        for writer in self._writers.values():
            writer.finish(self.poll)
        written = {name: staged for name, staged in self._staged.items() if staged.path.exists()}
        for staged in written.values():
            self._refuse_inputs(staged.companions())
            _check(staged)
        self.poll()
        results = self._place(written)
        self._committed = True
        for name, result in results.items():
            if name in self._to_load and name in self._staged:
                self.context.addLayerToLoadOnCompletion(result, self._to_load[name])
        for name, callback in self._callbacks:
            if name in results:
                callback(results[name])
        for writer in self._writers.values():
            if isinstance(writer, FileSink):
                writer.announce()
        return results

    def _place(self, written: dict[str, Staged]) -> dict[str, str]:
        """All or none: a step that fails undoes those before it. A server's tables alone cannot be put back."""
        tables: dict[Path, list[Staged]] = {}
        with ExitStack() as steps:
            for staged in written.values():
                if staged.joins:  # perhaps a file that an earlier output has just made
                    tables.setdefault(staged.place.path, []).append(staged)
                else:
                    steps.enter_context(staged.moving())
            results = {name: sink.commit() for name, sink in self._writers.items() if isinstance(sink, LayerSink)}
            for outputs in tables.values():
                steps.enter_context(container.joining(outputs))
        results.update((name, staged.source()) for name, staged in written.items())
        return {name: results[name] for name in self.destinations if name in results}

    def _prepare(self, definition: Any) -> None:
        name, kind = definition.name(), definition.type()
        if kind == "fileDestination":
            destination = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context)
        else:
            destination = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context)
        if not destination:
            return
        self.destinations[name] = destination
        if (details := self._take_details(destination)) is not None:
            self._to_load[name] = details
        place = _file_of(destination)
        if place is None and kind != "sink":
            raise InputError(tr("{name} must be a file, not {value}.").format(name=name, value=destination))
        if place is None or getattr(self.parameters.get(name), "useRemapping", bool)():
            return
        path = place.path
        if not (path.suffix or path.is_dir()):
            path = Path(f"{path}.{definition.defaultFileExtension()}")
        staged = self._staged[name] = Staged(path, place.table, is_raster=kind == "rasterDestination")
        self._refuse_inputs([staged.place])
        for other, earlier in self._staged.items():
            if other != name and earlier.place.overlaps(staged.place):
                message = tr("{first} and {second} would both be written to {path}. Give each its own name.")
                raise InputError(message.format(first=other, second=name, path=path))
        _check(staged)

    def _take_details(self, destination: str) -> QgsProcessingContext.LayerDetails | None:
        """Withdraw QGIS's note to load a layer when the run ends, since there may be none."""
        if not self.context.willLoadLayerOnCompletion(destination):
            return None
        layers = self.context.layersToLoadOnCompletion()
        details = layers.pop(destination)
        self.context.setLayersToLoadOnCompletion(layers)
        return details

    def _refuse_inputs(self, places: Sequence[Place]) -> None:
        for place in places:
            if any(place.overlaps(source) for source in self._inputs):
                message = tr("The output would overwrite the input {path}. Choose another name for it.")
                raise InputError(message.format(path=place.path))

    def _input_places(self) -> Iterator[Place]:
        for definition in self.algorithm.parameterDefinitions():
            value = plain(self.parameters.get(definition.name()))
            if definition.type() not in INPUT_TYPES or value is None:
                continue
            if isinstance(value, QgsProcessingFeatureSourceDefinition):
                value = value.source
            if hasattr(value, "valueAsString"):
                value = value.valueAsString(self.context.expressionContext())[0]
            if isinstance(value, str) and not os.path.isfile(value):
                value = QgsProcessingUtils.mapLayerFromString(value, self.context)
            if isinstance(value, QgsMapLayer):
                parts = QgsProviderRegistry.instance().decodeUri(value.providerType(), value.source())
                yield from _places_read(parts.get("path") or "", plain(parts.get("layerName")), definition.type())
            elif isinstance(value, str):
                yield from _places_read(value, None, definition.type())


def _check(staged: Staged) -> None:
    """Refuse a destination that is in use."""
    if staged.joins:
        container.check(staged)
    else:
        staged.check_replaceable()


def _places_read(path: str, table: str | None, kind: str) -> Iterator[Place]:
    """The file of an input, and those that it draws on: a header, a .prj, the tiles of a virtual raster."""
    if not os.path.isfile(path):
        return
    container = Path(path).suffix.lower() in CONTAINERS
    dataset = None
    if kind == "raster" or container or path.lower().endswith(".shp"):
        dataset = open_dataset(path, gdal.OF_RASTER if kind == "raster" else gdal.OF_VECTOR)
    if container and not table and dataset is not None:
        table = dataset.GetLayer(0).GetName() if dataset.GetLayerCount() else dataset.GetMetadataItem("IDENTIFIER")
    yield Place(Path(path), table if container else None)
    if dataset is not None and not container:
        yield from (Place(Path(name)) for name in dataset.GetFileList() or ())


def _file_of(destination: str) -> Place | None:
    """The file that a Processing destination names; None for a temporary layer or a database server."""
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination[4:])
        return Place(Path(uri.database()), uri.table() or None) if uri.database() else _file_of(destination[4:])
    scheme = destination.partition(":")[0]
    if ":" in destination and (scheme == "postgis" or scheme in QgsProviderRegistry.instance().providerList()):
        return None
    path, _, table = destination.partition("|layername=")
    return Place(Path(path), table.partition("|")[0] or None)
