"""The geophysicist's grid style, judged by the pixels that QGIS draws."""

import numpy as np
import pytest
from magwavelet.magwavelet_plugin.layers.styles.survey import SURVEY_RAMP, has_default_style, is_shading, style_survey
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsRasterMinMaxOrigin,
    QgsSingleBandGrayRenderer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QImage, QPainter
from qgis_helpers import write_raster

SIDE = 120
METRES, DEGREES = ((5e5, 50, 0, 1e6, 0, -50), "EPSG:32648"), ((105, 5e-4, 0, 10, 0, -5e-4), "EPSG:4326")
ROW, COLUMN = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
PEAK = 5000 / (1 + (ROW**2 + COLUMN**2) / 100) ** 1.5  # a linear stretch would leave most of the map in one colour


@pytest.fixture
def project(qgis_app):
    yield QgsProject.instance()
    QgsProject.instance().clear()


def grid(project, folder, values=PEAK, where=METRES):
    return project.addMapLayer(QgsRasterLayer(write_raster(folder / "grid.tif", values, *where), "grid"))


def drawn(layers):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setExtent(layers[0].extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return np.frombuffer(image.constBits().asstring(4 * SIDE**2), np.uint8).reshape(SIDE, SIDE, 4)[..., :3].astype(int)


def test_each_colour_covers_about_the_same_area(project, tmp_path):
    layer = grid(project, tmp_path)
    style_survey(layer)
    ramp = np.array([list(bytes.fromhex(colour[1:])) for colour in SURVEY_RAMP])
    nearest = np.linalg.norm(drawn([layer])[:, :, None] - ramp, axis=-1).argmin(axis=-1)
    shares = np.bincount(nearest.ravel()) / nearest.size
    assert shares[1:-1] == pytest.approx(1 / 12, abs=0.035)


@pytest.mark.parametrize("where", [METRES, DEGREES])
def test_the_north_east_flank_is_lit_and_a_saved_project_draws_the_same(project, tmp_path, where):
    layer = grid(project, tmp_path, where=where)
    assert style_survey(layer) is style_survey(layer)
    layers = project.layerTreeRoot().layerOrder()
    assert [is_shading(each) for each in layers] == [True, False]
    before = drawn(layers)
    light = (before - drawn([layer])).mean(axis=-1)
    assert light[25, 95] > 3 and light[95, 25] < -3
    assert project.write(str(tmp_path / "saved.qgs")) and project.read(str(tmp_path / "saved.qgs"))
    layers = project.layerTreeRoot().layerOrder()
    assert np.abs(drawn(layers) - before).max() <= 2
    assert style_survey(layers[1]) is layers[0]


@pytest.mark.parametrize("value", [7.0, np.nan])
def test_a_flat_or_empty_grid_is_drawn_in_one_colour(project, tmp_path, value):
    style_survey(grid(project, tmp_path, np.full((SIDE, SIDE), value)))
    assert np.ptp(drawn(project.layerTreeRoot().layerOrder())[2:-2, 2:-2], axis=(0, 1)).max() == 0


def typed_stretch(layer):
    origin = QgsRasterMinMaxOrigin()
    origin.setLimits(QgsRasterMinMaxOrigin.Limits.None_)
    layer.renderer().setMinMaxOrigin(origin)


@pytest.mark.parametrize(
    "choice",
    [
        style_survey,
        typed_stretch,
        lambda layer: layer.setOpacity(0.5),
        lambda layer: layer.brightnessFilter().setContrast(20),
        lambda layer: layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply),
        lambda layer: layer.renderer().setGradient(QgsSingleBandGrayRenderer.Gradient.WhiteToBlack),
    ],
)
def test_any_choice_of_the_users_ends_the_default_style(project, tmp_path, choice):
    layer = grid(project, tmp_path)
    assert has_default_style(layer)
    choice(layer)
    assert not has_default_style(layer)


def test_the_default_style_is_still_known_in_a_saved_project(project, tmp_path):
    grid(project, tmp_path)
    assert project.write(str(tmp_path / "saved.qgs")) and project.read(str(tmp_path / "saved.qgs"))
    assert has_default_style(*project.mapLayers().values())
