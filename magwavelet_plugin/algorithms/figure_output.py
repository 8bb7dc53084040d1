"""The parameter FIGURE: a plot in a file."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingParameterFileDestination

from ...core.errors import InputError
from .. import dependencies
from ..i18n import tr
from .base import Algorithm, Run

TYPES = ("png", "svg", "pdf")


def add_figure(algorithm: Algorithm, label: str, help: str) -> None:
    filters = ";;".join(f"{kind.upper()} (*.{kind})" for kind in TYPES)
    algorithm.add(QgsProcessingParameterFileDestination("FIGURE", label, filters, optional=True), help)


def figure_path(run: Run) -> Path | None:
    """Where to save the plot, if it is wanted. Ask before the work, so that an impossible one is refused at once."""
    path = run.outputs.file("FIGURE")
    if path is not None:
        dependencies.require("matplotlib")
        if path.suffix[1:].lower() not in TYPES:
            raise InputError(tr("The plot cannot be saved as {name}. Use .png, .svg or .pdf.").format(name=path.name))
    return path
