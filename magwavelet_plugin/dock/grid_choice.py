"""The choice of the grid and its band, which follows what happens to the layer."""

from __future__ import annotations

from dataclasses import replace

from qgis.core import QgsMapLayerProxyModel, QgsProviderRegistry, QgsRasterLayer
from qgis.gui import QgsMapLayerComboBox, QgsRasterBandComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from ...core.formats.names import words
from ..i18n import tr
from ..layers.rasters import RasterSource
from ..layers.styles import LOOK_PROPERTY
from ..layers.styles.survey import is_shading
from .map_layers import listed
from .sampling import GridBand

RESULTS = (
    "magwavelet:interpretgrid",
    "magwavelet:fitbodies",
    "magwavelet:cwt2d",
    "magwavelet:basementdepth",
)  # their rasters are not surveys
HEIGHTS = {"dem", "dtm", "dsm", "srtm", "terrain", "topo", "topography", "altitude", "elevation"}  # nor those so named


def _may_be_survey(layer: QgsRasterLayer) -> bool:
    """A raster opened from its file may have the plugin's style and not its metadata."""
    made_by = layer.metadata().identifier()
    result = made_by in RESULTS if made_by else layer.customProperty(LOOK_PROPERTY, "grid") != "grid"
    heights = {*words(layer.name())} & HEIGHTS
    return layer.bandCount() == 1 and not (result or heights or is_shading(layer))


class GridChoice(QWidget):
    changed = pyqtSignal()
    removed = pyqtSignal()  # the chosen layer has left the project

    def __init__(self) -> None:
        super().__init__()
        self._layer: QgsRasterLayer | None = None
        self.layers, self.bands = QgsMapLayerComboBox(), QgsRasterBandComboBox()
        self.layers.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
        self.layers.setExcludedProviders(
            [key for key in QgsProviderRegistry.instance().providerList() if key != "gdal"]
        )
        self.layers.setToolTip(tr("The magnetic grid to take profiles from, in nT."))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(QLabel(tr("Grid")))
        for box, stretch in ((self.layers, 2), (self.bands, 1)):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(5)
            layout.addWidget(box, stretch)
        self.layers.layerChanged.connect(self._follow)
        self.bands.activated.connect(self._tell)
        self._follow()

    def prefer(self, active: object) -> None:
        """Choose the active layer or else the topmost grid, passing over pictures, heights and the plugin's results."""
        layers = self._listed()
        for layer in [active] * (active in layers) + listed(layers.__contains__) + layers:
            if _may_be_survey(layer):
                self.layers.setLayer(layer)
                return

    def choose(self, layer_id: str, band: int) -> bool:
        """Choose a grid and its band, if it is on offer."""
        layer = next((layer for layer in self._listed() if layer.id() == layer_id), None)
        if layer is not None:
            self.layers.setLayer(layer)
            self.bands.setBand(min(max(band, 1), layer.bandCount()))
            self._tell()
        return layer is not None

    def grid(self) -> GridBand | None:
        layer = self._layer
        if layer is None or sip.isdeleted(layer) or not layer.isValid():
            return None
        # A CRS first made in a task goes blank when that thread ends, so the file's own is also taken here.
        crs = layer.crs() if layer.crs().isValid() else layer.dataProvider().crs()
        return GridBand(replace(RasterSource.of(layer), crs=crs), max(self.bands.currentBand(), 1))

    def _listed(self) -> list[QgsRasterLayer]:
        return [self.layers.layer(row) for row in range(self.layers.count())]

    def _follow(self) -> None:
        layer = self.layers.currentLayer()
        if self._layer is not None and self._layer not in self._listed():
            self.removed.emit()
        if self._layer is not None and not sip.isdeleted(self._layer):
            self._layer.crsChanged.disconnect(self._tell)
            self._layer.dataSourceChanged.disconnect(self._follow)
        if layer is not None:
            layer.crsChanged.connect(self._tell)
            layer.dataSourceChanged.connect(self._follow)
        if layer is not self._layer or (layer is not None and layer.bandCount() != self.bands.count()):
            self.bands.setLayer(layer)
        self._layer = layer
        self.bands.setVisible(self.bands.count() > 1)
        self._tell()

    def _tell(self) -> None:
        self.changed.emit()
