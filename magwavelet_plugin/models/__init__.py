"""The Processing models that ship with the plugin. They are ordinary .model3 files, edited in the model designer."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from ..i18n import catalog, language, tr

FOLDER = Path(__file__).parent
FULL_MODEL = "grid_to_boreholes"
TITLES = {
    "grid_to_geology": tr("Grid to sources and geology"),
    FULL_MODEL: tr("Grid to sources, geology and boreholes"),
    "lines_to_sources": tr("Line file to sources"),
}


class ShippedModel(QgsProcessingModelAlgorithm):
    """A model with an id fit for scripts, where QGIS would use its title, and with translated labels."""

    def __init__(self, stem: str) -> None:
        super().__init__()
        self.stem = stem
        _read(self, stem)

    def createInstance(self) -> ShippedModel:
        return ShippedModel(self.stem)

    def name(self) -> str:
        return self.stem.replace("_", "")

    def displayName(self) -> str:
        return TITLES[self.stem]

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from ..dialogs import prefilled_dialog

        return prefilled_dialog(self, parent)

    def group(self) -> str:
        return tr("Models")

    def groupId(self) -> str:
        return "models"


def shipped_models() -> list[ShippedModel]:
    """The algorithms in them must be registered already, or they lack their outputs."""
    return [ShippedModel(stem) for stem in TITLES]


def open_in_designer() -> None:
    """The toolbox offers to edit only the user's own models. Saving this copy makes it one of them."""
    from processing.modeler.ModelerDialog import ModelerDialog

    model = QgsProcessingModelAlgorithm()
    _read(model, FULL_MODEL)
    model.setSourceFilePath("")
    dialog = ModelerDialog.create(model)
    updated = dialog.modelUpdated if hasattr(dialog, "modelUpdated") else dialog.update_model  # from QGIS 4.4
    updated.connect(QgsApplication.processingRegistry().providerById("model").refreshAlgorithms)
    dialog.show()


def _read(model: QgsProcessingModelAlgorithm, stem: str) -> None:
    if not model.fromFile(str(FOLDER / f"{stem}.model3")):
        raise OSError(f"The model {stem} cannot be read. Install the plugin again.")
    translations = catalog(language())  # the inputs have the algorithms' own labels
    for definition in model.parameterDefinitions():
        definition.setDescription(translations.get(definition.description()) or definition.description())
        definition.setHelp(translations.get(definition.help()) or definition.help())
