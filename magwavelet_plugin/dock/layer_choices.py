"""The choice of the map's layers that the section shows, which follows what happens to them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..i18n import tr
from ..layers.basement import is_basement
from .controls import Choice
from .map_layers import Chosen, depth_field, is_sources, is_traces, layer_of, listed, names_holes, same_run

EDITS = ("layerModified", "dataChanged", "afterRollBack", "subsetStringChanged", "crsChanged")


class LayerChoices(QObject):
    """Three lists. A layer that is new to the project is chosen, as the result of a run is what one wants to see."""

    changed = pyqtSignal()  # also when a chosen layer was edited

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.bodies, self.basement, self.boreholes = self._boxes = Choice({}), Choice({}), Choice({})
        self.bodies.setToolTip(
            tr("The map's bodies as they are, or bodies fitted to this one profile, which sees less.")
        )
        self._known: set[str] = set()
        self._watched: list[QgsVectorLayer] = []
        self._edited = False
        self._timer = QTimer(self)  # a layer has its place and its metadata only after it was added
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)
        for signal in self._signals():
            signal.connect(self._soon)
        for box in self._boxes:
            box.currentIndexChanged.connect(self._tell)
        self._fill()

    @property
    def chosen(self) -> Chosen:
        return Chosen(*(box.get() if layer_of(box.get()) else None for box in self._boxes))

    def choose(self, chosen: Chosen) -> None:
        """Without a signal. A layer that is gone leaves its list as it is."""
        self._fill()
        self._fill(chosen)

    def follow(self, layer_id: str) -> None:
        """Take the bodies from the layer of a clicked source or trace, unless the profile alone was chosen."""
        self._fill()
        layer = layer_of(layer_id)
        layer = same_run(layer, is_sources) if layer is not None and is_traces(layer) else layer
        if layer is not None and is_sources(layer) and self.chosen.bodies:
            self._fill(self.chosen._replace(bodies=layer.id()))

    def stop(self) -> None:
        self._timer.stop()
        self._watch([])
        for signal in self._signals():
            signal.disconnect(self._soon)

    def _signals(self) -> list[Any]:
        project = QgsProject.instance()
        return [project.layersAdded, project.layersRemoved, project.layerTreeRoot().nameChanged]

    def _soon(self) -> None:
        self._timer.start()

    def _edit(self) -> None:
        self._edited = True
        self._soon()

    def _update(self) -> None:
        before, edited, self._edited = [box.get() for box in self._boxes], self._edited, False
        self._fill()
        if edited or before != [box.get() for box in self._boxes]:
            self.changed.emit()

    def _tell(self) -> None:
        self._fill()
        self.changed.emit()

    def _fill(self, wanted: Chosen | None = None) -> None:
        kinds = (
            (is_sources, tr("The map's: {name}"), tr("Fitted to this profile alone")),
            (is_basement, "{name}", tr("none")),
            (depth_field, "{name}", tr("none")),
        )
        known: set[str] = set()
        for at, (box, (kind, label, nothing)) in enumerate(zip(self._boxes, kinds)):
            layers = listed(kind)
            options = {**{layer.id(): label.format(name=layer.name()) for layer in layers}, None: nothing}
            likely = [layer.id() for layer in layers if kind is not depth_field or names_holes(layer)]
            keys = [key for key in likely if key not in self._known] if wanted is None else [wanted[at]]
            box.offer(options, next(key for key in (*keys, box.get(), *likely, None) if key in options))
            known.update(layer.id() for layer in layers)
        self._known = known
        self._watch([layer for key in self.chosen if isinstance(layer := layer_of(key), QgsVectorLayer)])

    def _watch(self, layers: list[QgsVectorLayer]) -> None:
        for name in EDITS:
            for layer in self._watched:
                if not sip.isdeleted(layer):
                    getattr(layer, name).disconnect(self._edit)
            for layer in layers:
                getattr(layer, name).connect(self._edit)
        self._watched = layers
