"""What differs between the versions of QGIS, from 3.22 on."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsField,
    QgsLabeling,
    QgsProcessing,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsTask,
    QgsUnitTypes,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

VERSION = Qgis.QGIS_VERSION_INT

if VERSION >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    OPTIONAL = Qgis.ProcessingParameterFlag.Optional
    DOUBLE, INTEGER = Qgis.ProcessingNumberParameterType.Double, Qgis.ProcessingNumberParameterType.Integer
    DATE = Qgis.ProcessingDateTimeParameterDataType.Date
    ANY_FIELD = Qgis.ProcessingFieldParameterDataType.Any
    _sources = Qgis.ProcessingSourceType
    POINTS, LINES, POLYGONS = _sources.VectorPoint, _sources.VectorLine, _sources.VectorPolygon
    ANY_GEOMETRY, TABLE = _sources.VectorAnyGeometry, _sources.Vector
else:
    ADVANCED = QgsProcessingParameterDefinition.FlagAdvanced
    OPTIONAL = QgsProcessingParameterDefinition.FlagOptional
    DOUBLE, INTEGER = QgsProcessingParameterNumber.Double, QgsProcessingParameterNumber.Integer
    DATE = QgsProcessingParameterDateTime.Date
    ANY_FIELD = QgsProcessingParameterField.Any
    POINTS, LINES = QgsProcessing.TypeVectorPoint, QgsProcessing.TypeVectorLine
    POLYGONS = QgsProcessing.TypeVectorPolygon
    ANY_GEOMETRY, TABLE = QgsProcessing.TypeVectorAnyGeometry, QgsProcessing.TypeVector

WkbType = Qgis.WkbType if VERSION >= 33000 else QgsWkbTypes  # .Point, .LineString, .Polygon, .NoGeometry
METRES = Qgis.DistanceUnit.Meters if VERSION >= 33000 else QgsUnitTypes.DistanceMeters
ON_LINE = Qgis.LabelLinePlacementFlag.OnLine if VERSION >= 33200 else QgsLabeling.LinePlacementFlag.OnLine

# For a task whose end needs no notice, and which QGIS may drop unasked when it closes.
QUIET_TASK = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
if VERSION >= 32600:
    QUIET_TASK |= QgsTask.Flag.Silent

if VERSION >= 33800:
    _types = QtCore.QMetaType.Type
    FIELD_TYPES = {int: _types.Int, float: _types.Double, str: _types.QString}
else:
    FIELD_TYPES = {int: QtCore.QVariant.Int, float: QtCore.QVariant.Double, str: QtCore.QVariant.String}


def make_field(name: str, kind: type, alias: str = "") -> QgsField:
    """A field that holds an int, a float or a str."""
    field = QgsField(name, FIELD_TYPES[kind])
    field.setAlias(alias)
    return field


def absolute_altitude() -> Any:
    """The clamping with which the 3-D view takes z as an elevation. Only for a QGIS that has that view."""
    if VERSION >= 32600:
        return Qgis.AltitudeClamping.Absolute
    from qgis._3d import Qgs3DTypes

    return Qgs3DTypes.AltClampAbsolute


def plain(value: Any) -> Any:
    """An attribute or parameter as a Python value, with None for Qt 5's NULL."""
    return None if isinstance(value, QtCore.QVariant) and value.isNull() else value
