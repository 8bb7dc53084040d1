"""The Processing provider."""

from __future__ import annotations

from configparser import ConfigParser
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import dependencies
from .i18n import tr
from .models import shipped_models

ICON = Path(__file__).with_name("icon.svg")

# Module and class in `algorithms`. An algorithm's id is its class's name in lower case.
ALGORITHMS: tuple[str, ...] = (
    # grids
    "interpret_grid.InterpretGrid",
    "interpret_lines.InterpretLines",
    "locate_sources.LocateSources",
    "fit_bodies.FitBodies",
    "basement_depth.BasementDepth",
    "forward_model.ForwardModel",
    "cwt2d.Cwt2D",
    "filter_grid.FilterGrid",
    # profiles
    "interpret_profile.InterpretProfile",
    "extract_profile.ExtractProfile",
    "cwt1d.Cwt1D",
    "line_weight_filter.LineWeightFilter",
    # data
    "import_grid.ImportGrid",
    "import_lines.ImportLines",
    "grid_lines.GridLines",
    "remove_igrf.RemoveIgrf",
    "compare_boreholes.CompareBoreholes",
    "export_bodies.ExportBodies",
    "join_geology.JoinGeology",
)


@cache
def version() -> str:
    """The plugin's version, from metadata.txt."""
    metadata = ConfigParser(interpolation=None)
    metadata.read(Path(__file__).parent.parent / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "magwavelet"

    def name(self) -> str:
        return "MagWavelet"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def versionInfo(self) -> str:
        return version()

    def warningMessage(self) -> str:
        absent = dependencies.missing()
        return dependencies.advice(absent) if absent else ""

    def loadAlgorithms(self) -> None:
        for entry in ALGORITHMS:
            module, name = entry.split(".")
            try:
                algorithm = getattr(import_module(f".algorithms.{module}", __package__), name)()
            except ImportError:
                if not dependencies.missing():
                    raise
                algorithm = Unavailable(name.lower())
            self.addAlgorithm(algorithm)
        if QgsApplication.processingRegistry().providerById(self.id()) is self and not dependencies.missing():
            for model in shipped_models():
                self.addAlgorithm(model)


class Unavailable(QgsProcessingAlgorithm):
    """Stands in for an algorithm whose packages are missing, so that toolbox, models and scripts all say why."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def createInstance(self) -> Unavailable:
        return Unavailable(self._name)

    def name(self) -> str:
        return self._name

    def displayName(self) -> str:
        return tr("{name} (needs {packages})").format(name=self._name, packages=", ".join(dependencies.missing()))

    def shortHelpString(self) -> str:
        return dependencies.advice(dependencies.missing())

    def initAlgorithm(self, config: Any = None) -> None:
        """It has no parameters."""

    def processAlgorithm(self, parameters: dict, context: Any, feedback: Any) -> dict:
        raise QgsProcessingException(self.shortHelpString())
