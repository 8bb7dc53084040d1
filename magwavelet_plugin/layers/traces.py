"""The stretches of dykes, contacts and cylinders, as lines."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry

from ...core.source import Source
from ..i18n import tr
from .fields import FIELDS, Field, stored_value
from .frame import Frame
from .geometry import line

COPIED = (
    "shape", "depth", "depth_sd", "elevation", "N", "strike", "dip", "dip_dir", "size_cross", "amplitude", "quality",
    "notes",
)  # fmt: skip
TRACE_FIELDS = (
    replace(FIELDS["id"], label=tr("Source"), description=tr("The id of the source that the stretch belongs to.")),
    replace(FIELDS["distance"], description=tr("Along the trace, to the middle of the stretch.")),
    *(FIELDS[name] for name in COPIED),
    Field("polarity", str, tr("Polarity"), "", tr("normal or reversed, where the data tell.")),
)


def trace_features(source: Source, number: int, frame: Frame) -> list[tuple[list[Any], QgsGeometry]]:
    """The attributes and the line of each stretch, in the frame's CRS."""
    if not source.stretches:
        return []
    points = np.column_stack(frame.from_plane(*np.vstack([stretch.line for stretch in source.stretches]).T))
    lines = np.split(points, np.cumsum([len(stretch.line) for stretch in source.stretches])[:-1])
    return [
        ([number, *(stored_value(getattr(stretch, field.name)) for field in TRACE_FIELDS[1:])], line(*vertices.T))
        for stretch, vertices in zip(source.stretches, lines)
    ]
