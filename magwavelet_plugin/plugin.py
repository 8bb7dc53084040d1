"""What QGIS loads: the provider and, in a window, the menu."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from . import dependencies, manual
from .i18n import tr
from .provider import ICON, Provider

MENU = "&MagWavelet"
DOCK_ICON = ICON.parent / "dock" / "icon.svg"
SHADE_ICON = ICON.with_name("shade.svg")
INTERPRETING = ("interpretgrid", "interpretlines", "interpretprofile", "fitbodies", "basementdepth")
PREPARING = ("importgrid", "importlines", "gridlines", "filtergrid")
USING = ("compareboreholes", "exportbodies")
USUAL_OUTPUTS = ("TRACES", "FOOTPRINTS", "REPORT")  # optional for a script, but what one expects from the menu


class MagWaveletPlugin:
    """Imports nothing that needs scipy or matplotlib until it is used, so that it loads without them."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.actions: list[QAction] = []
        self.example: Any = None  # the task that builds it
        self.dock: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            self.provider.refreshAlgorithms()  # the models can find their algorithms only now

    def initGui(self) -> None:
        self.initProcessing()
        self.add_dialogs(PREPARING)
        self.add_action(tr("Shade the selected grid"), self.shade, icon=QIcon(str(SHADE_ICON)), toolbar=True)
        self.add_separator()
        self.add_dialogs(INTERPRETING)
        self.add_separator()
        self.add_action(tr("Section and scalogram"), self.open_dock, icon=QIcon(str(DOCK_ICON)), toolbar=True)
        self.add_dialogs(USING)
        self.add_separator()
        self.add_action(tr("Open the synthetic example"), self.open_example)
        self.add_action(tr("Open the workflow in the Model Designer…"), self.edit_model, icon=theme("processingModel"))
        self.add_action(tr("Help"), self.open_help, icon=theme("mActionHelpContents"))
        self.warn_of_missing_packages()

    def unload(self) -> None:
        if self.dock is not None:
            self.dock.unload()
            self.dock = None
        if self.example is not None:
            self.example.stop()
        for action in self.actions:
            self.iface.removePluginMenu(MENU, action)
            self.iface.removeToolBarIcon(action)
            action.deleteLater()
        self.actions.clear()
        if self.provider is not None and not sip.isdeleted(self.provider):
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = None

    def add_action(
        self, text: str, slot: Callable[[], None], *, icon: QIcon | None = None, toolbar: bool = False
    ) -> QAction:
        """Add an entry to the plugin's menu until it is unloaded."""
        action = QAction(icon or QIcon(str(ICON)), text, self.iface.mainWindow())
        action.triggered.connect(lambda: slot())
        self.iface.addPluginToMenu(MENU, action)
        if toolbar:
            self.iface.addToolBarIcon(action)
        self.actions.append(action)
        return action

    def add_separator(self) -> None:
        self.add_action("", lambda: None).setSeparator(True)

    def add_dialogs(self, names: tuple[str, ...]) -> None:
        """Add algorithms under the titles of their dialogs."""
        for name in names:
            if (algorithm := algorithm_named(name)) is not None:
                opener = partial(self.open_dialog, name)
                self.add_action(f"{algorithm.displayName()}…", opener, toolbar=name == INTERPRETING[0])

    def warn_of_missing_packages(self) -> bool:
        """Say in the message bar what to install. True if anything is missing."""
        absent = dependencies.missing()
        if absent:
            self.iface.messageBar().pushMessage("MagWavelet", dependencies.advice(absent), Qgis.MessageLevel.Warning, 0)
        return bool(absent)

    def open_example(self) -> None:
        if not self.warn_of_missing_packages() and not (self.example is not None and self.example.running):
            from .example.menu import ExampleTask

            self.example = ExampleTask(self.iface)
            self.example.start()

    def edit_model(self) -> None:
        from .models import open_in_designer

        if not self.warn_of_missing_packages():
            open_in_designer()

    def open_dock(self) -> None:
        if self.dock is None and not self.warn_of_missing_packages():
            from .dock.dock import ScalogramDock

            self.dock = ScalogramDock(self.iface)
        if self.dock is not None:
            self.dock.setUserVisible(True)

    def open_dialog(self, name: str) -> None:
        import processing

        values: dict[str, Any] = {}
        for output in algorithm_named(name).destinationParameterDefinitions():
            if name in INTERPRETING and output.name() in USUAL_OUTPUTS:
                temporary = QgsProcessing.TEMPORARY_OUTPUT
                loaded = QgsProcessingOutputLayerDefinition(temporary, QgsProject.instance())
                values[output.name()] = temporary if output.type() == "fileDestination" else loaded
        processing.execAlgorithmDialog(f"magwavelet:{name}", values)

    def shade(self) -> None:
        if self.warn_of_missing_packages():
            return
        from .layers.styles.survey import SHADES, style_survey

        layer = self.iface.activeLayer()
        if layer is not None:
            layer = QgsProject.instance().mapLayer(layer.customProperty(SHADES) or "") or layer
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal":
            style_survey(layer)
        else:
            self.iface.messageBar().pushInfo("MagWavelet", tr("Select a grid in the Layers panel first."))

    def open_help(self) -> None:
        QDesktopServices.openUrl(manual.url())


def algorithm_named(name: str) -> Any:
    return QgsApplication.processingRegistry().algorithmById(f"magwavelet:{name}")


def theme(name: str) -> QIcon:
    """One of QGIS's own icons."""
    return QgsApplication.getThemeIcon(f"/{name}.svg")
