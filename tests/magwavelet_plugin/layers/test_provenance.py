"""The settings in a layer's metadata."""

from magwavelet.magwavelet_plugin.algorithms.remembered import MEAN_CLEARANCE, settings_in
from magwavelet.magwavelet_plugin.layers.provenance import READ_BACK, Run, Setting, layer_metadata
from qgis.core import QgsVectorLayer


def test_the_sensor_height_of_a_layer_made_in_another_language_is_read(plugin, monkeypatch):
    layer, label = QgsVectorLayer("Point?crs=EPSG:32648", "sources", "memory"), "Độ cao trung bình (m)"
    with monkeypatch.context() as vietnamese:
        vietnamese.setitem(READ_BACK, "Mean sensor height (m)", label)
        run = Run("magwavelet:interpretlines", "", "1", (Setting("", label, "80"),))
        layer.setMetadata(layer_metadata(run, layer))
    assert settings_in(layer) == {MEAN_CLEARANCE: 80}
