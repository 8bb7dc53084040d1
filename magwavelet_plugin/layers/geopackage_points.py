"""Whole columns of a GeoPackage of points. From 3.6 GDAL hands them over as arrays, far faster than features."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsProviderRegistry, QgsVectorLayer, QgsWkbTypes

from ...core.progress import Progress, part
from .. import compat
from .destination import open_dataset

READABLE = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString)
NOWHERE = b"\x01\x01\0\0\0" + np.full(2, np.nan, "<f8").tobytes()  # the WKB of a point with no place


def stored_columns(
    layer: QgsVectorLayer, names: Sequence[str], progress: Progress
) -> tuple[np.ndarray, dict[str, np.ndarray | list[str]]] | None:
    """Each point's x and y, and these fields. None unless the layer shows just what a GeoPackage holds."""
    provider = layer.dataProvider()
    if layer.providerType() != "ogr" or layer.storageType() != "GPKG" or layer.subsetString() or layer.isEditable():
        return None
    if (
        QgsWkbTypes.flatType(layer.wkbType()) != compat.WkbType.Point
        or layer.fields().names() != provider.fields().names()
    ):
        return None
    uri = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    dataset = open_dataset(uri["path"], gdal.OF_VECTOR)
    table = dataset and dataset.GetLayer(compat.plain(uri.get("layerName")) or compat.plain(uri.get("layerId")) or 0)
    if table is None or not table.TestCapability("FastGetArrowStream") or "geometrytype=" in layer.source():
        return None
    types = {field.GetName(): field.GetType() for field in table.schema}
    if any(types.get(name) not in READABLE for name in names):
        return None
    table.SetIgnoredFields([name for name in types if name not in names])
    parts: dict[str, list[Any]] = {name: [] for name in names}
    places, done = [], 0
    for batch in table.GetArrowStreamAsNumPy():
        part(progress)(done / max(layer.featureCount(), 1))
        places.append(_places(batch[table.GetGeometryColumn()]))
        done += len(places[-1])
        for name, held in parts.items():
            if types[name] == ogr.OFTString:
                cells = np.ma.array(batch[name]).tolist()
                texts = {
                    cell: cell.decode(errors="replace") if isinstance(cell, bytes) else cell or ""
                    for cell in set(cells)
                }
                held.extend(map(texts.__getitem__, cells))
            else:
                held.append(np.ma.filled(np.ma.array(batch[name], float, copy=True), np.nan))
    if not done or done != layer.featureCount():
        return None
    columns = {name: held if types[name] == ogr.OFTString else np.concatenate(held) for name, held in parts.items()}
    return np.concatenate(places), columns


def _places(wkb: np.ndarray) -> np.ndarray:
    cells = np.ma.array(wkb).tolist()
    heads = b"".join(
        NOWHERE if cell is None or len(cell) < len(NOWHERE) else bytes(cell)[: len(NOWHERE)] for cell in cells
    )
    little, big = (np.frombuffer(heads, [("little", "?"), ("kind", "u4"), ("xy", f"{order}f8", 2)]) for order in "<>")
    return np.where(little["little"][:, None], little["xy"], big["xy"])
