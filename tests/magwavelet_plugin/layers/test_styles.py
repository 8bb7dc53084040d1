"""The styles, judged by the pixels that QGIS draws."""

import numpy as np
import pytest
from magwavelet.core.shapes.body import SHAPES
from magwavelet.magwavelet_plugin.layers.fields import qgs_fields
from magwavelet.magwavelet_plugin.layers.styles import Look, apply_style
from magwavelet.magwavelet_plugin.palette import MARKERS, depth_breaks, depth_classes
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from qgis_helpers import write_raster

SIDE = 240  # pixels
WGS84 = QgsCoordinateReferenceSystem("EPSG:4326")
PLACE = QgsPointXY(21.0, 68.0)


def layer_of(look, *rows, geometry=None):
    geometry = geometry or QgsGeometry.fromPointXY(PLACE)
    layer = QgsVectorLayer(f"{geometry.asWkt().split()[0]}?crs=EPSG:4326", "test", "memory")
    layer.dataProvider().addAttributes(qgs_fields())
    layer.updateFields()
    for row in rows:
        feature = QgsFeature(layer.fields())
        for name, value in {"id": 1, "lon": 21.0, "lat": 68.0, "shape": "sphere", "depth": 200.0, **row}.items():
            feature[name] = value
        feature.setGeometry(geometry)
        layer.dataProvider().addFeature(feature)
    assert apply_style(layer, look)
    layer.setLabelsEnabled(False)
    return layer


def drawn(layer, crs=WGS84, rotation=0.0):
    """The map around PLACE as [row, column, channel], and its settings."""
    centre = QgsCoordinateTransform(WGS84, crs, QgsProject.instance()).transform(PLACE)
    half = 0.01 if crs.isGeographic() else 1000
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(crs)
    settings.setOutputSize(QSize(SIDE, SIDE))
    settings.setOutputDpi(400)
    settings.setExtent(QgsRectangle(centre.x() - half, centre.y() - half, centre.x() + half, centre.y() + half))
    settings.setRotation(rotation)
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(SIDE * SIDE * 4), np.uint8).reshape(SIDE, SIDE, 4)
    return pixels[..., 2::-1].astype(int), settings


def rays(pixels):
    """The direction, clockwise from up, of each dark pixel beyond the symbol."""
    down, across = np.array(np.nonzero(pixels.max(axis=2) < 110)) + 0.5 - SIDE / 2
    far = np.hypot(down, across) > 52
    return np.degrees(np.arctan2(across[far], -down[far]))


@pytest.mark.parametrize(
    ("crs", "rotation"),
    [
        ("EPSG:4326", 0),
        ("EPSG:32632", 0),
        ("EPSG:3413", 0),
        ("EPSG:32634", 25),
        ("PROJ:+proj=stere +lat_0=90 +R=6e6", 0),
    ],
)
def test_ticks_follow_true_north_on_any_map(crs, rotation):
    crs = QgsCoordinateReferenceSystem(crs)
    layer = layer_of(Look.SOURCES, {"strike": 40.0, "dip": 50.0, "dip_dir": 130.0})
    pixels, settings = drawn(layer, crs, rotation)
    ground = QgsDistanceArea()
    ground.setEllipsoid("WGS84")
    angles, claimed = rays(pixels), 0
    for azimuth in (40, 220, 130):
        ahead = ground.computeSpheroidProject(PLACE, 100, np.radians(azimuth))
        at = settings.mapToPixel().transform(QgsCoordinateTransform(WGS84, crs, QgsProject.instance()).transform(ahead))
        off = (angles - np.degrees(np.arctan2(at.x() - SIDE / 2, SIDE / 2 - at.y())) + 180) % 360 - 180
        assert abs(off[np.abs(off) < 15].mean()) < 1
        claimed += (np.abs(off) < 15).sum()
    assert claimed == angles.size  # so none points up the dip


@pytest.mark.parametrize(
    ("row", "directions"),
    [
        ({}, set()),
        ({"strike": 0.0}, {0, 180}),
        ({"strike": 0.0, "dip": 45.0, "dip_dir": 270.0}, {0, 180, 270}),
        ({"strike": 0.0, "dip": 45.0}, {0, 180}),
        ({"strike": 0.0, "dip": 90.0}, {0, 90, 180, 270}),
    ],
)
def test_only_what_is_known_gets_a_tick(row, directions):
    angles = rays(drawn(layer_of(Look.SOURCES, row))[0])
    assert set(np.round(angles / 90).astype(int) * 90 % 360) == directions


def test_every_shape_has_its_own_symbol_and_a_bare_point_still_draws():
    assert set(MARKERS) == set(SHAPES)
    rows = [{"shape": shape} for shape in SHAPES] + [{"shape": None, "depth": None}]
    pictures = [drawn(layer_of(Look.SOURCES, row))[0] for row in rows]
    assert all(picture.min() < 110 for picture in pictures)
    assert len({picture.tobytes() for picture in pictures}) == len(rows)


def test_a_shape_set_later_is_drawn_as_that_shape():
    edited = layer_of(Look.SOURCES, {"shape": "sphere"})
    edited.dataProvider().changeAttributeValues({1: {edited.fields().lookupField("shape"): "dyke"}})
    assert np.abs(drawn(edited)[0] - drawn(layer_of(Look.SOURCES, {"shape": "dyke"}))[0]).mean() < 0.1


def test_deep_sources_are_darker_and_poor_ones_fainter():
    layer = layer_of(Look.SOURCES, {"depth": 50.0}, {"depth": 900.0}, {"id": 2, "depth": 900.0, "quality": "poor"})

    def brightness(condition):
        layer.setSubsetString(condition)
        return drawn(layer)[0][SIDE // 2, SIDE // 2].mean()

    deep = brightness("depth = 900 AND id = 1")
    assert brightness("depth = 50") > deep + 30
    assert brightness("id = 2") > deep + 30


@pytest.mark.parametrize("depths", [[], [0.0], [0.3, 0.4], [200.0], [-5.0, 3.0, 80_000.0], list(range(1, 3000, 7))])
def test_depth_classes_cover_every_depth_once(depths):
    classes = depth_classes(depth_breaks(depths))
    assert 2 <= len(classes) <= 6
    assert len({entry.colour for entry in classes}) == len(classes)
    for depth in (*depths, -1e9, 1e9):
        assert sum(entry.low <= depth < entry.high for entry in classes) == 1


def test_footprints_leave_the_map_below_untouched():
    box = QgsGeometry.fromRect(QgsRectangle(20.995, 67.995, 21.005, 68.005))
    pixels = drawn(layer_of(Look.FOOTPRINTS, {}, geometry=box))[0]
    assert (pixels[75:165, 75:165] == 255).all()
    assert pixels[120, 55:65].min() < 150


def test_the_map_tip_and_label_keep_text_as_text():
    layer = layer_of(Look.SOURCES, {"depth": 2.34, "depth_sd": 0.2, "notes": "<img src=x> & [% 1 + 1 %]"})
    context = layer.createExpressionContext()
    context.setFeature(next(layer.getFeatures()))
    tip = QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)
    assert "&lt;img src=x&gt; &amp; [% 1 + 1 %]" in tip
    assert "2.3 ± 0.2 m" in tip
    assert "Strike" not in tip
    assert QgsExpression(layer.labeling().settings().fieldName).evaluate(context) == "2.3 m"


def shader(tmp_path, values, look, nodata=None):
    path = write_raster(tmp_path / "a.tif", values.astype("f4"), (0, 1, 0, 0, 0, -1), nodata=nodata)
    layer = QgsRasterLayer(path)
    apply_style(layer, look)
    renderer = layer.renderer()
    span = renderer.classificationMin(), renderer.classificationMax()
    return span, [QColor(*renderer.shader().shade(value)[1:4]) for value in np.linspace(*span, 21)]


def test_an_anomaly_is_centred_on_zero_whatever_its_gaps(tmp_path):
    values = np.linspace(-10, 300, 1600).reshape(40, 40)
    values[:4], values[5] = -99999, np.nan
    (low, high), colours = shader(tmp_path, values, Look.ANOMALY, -99999)
    assert (low, high) == (-300, 300)
    assert max(colours, key=QColor.lightness) == colours[10]
    assert colours[0].blue() > colours[0].red() and colours[-1].red() > colours[-1].blue()


def test_the_modulus_brightens_evenly(tmp_path):
    _, colours = shader(tmp_path, np.linspace(0, 5, 1600).reshape(40, 40), Look.MODULUS)
    linear = ((np.array([colour.getRgbF()[:3] for colour in colours]) + 0.055) / 1.055) ** 2.4
    lightness = 116 * np.cbrt(np.maximum(linear @ [0.2126, 0.7152, 0.0722], 0.0027)) - 16  # CIE L*
    assert np.abs(lightness - np.linspace(lightness[0], lightness[-1], 21)).max() < 6  # of 100
    assert (np.diff(lightness) > 0).all()


def test_phase_is_cyclic(tmp_path):
    span, colours = shader(tmp_path, np.zeros((20, 20)), Look.PHASE)
    assert span == (-180, 180)
    assert colours[0] == colours[-1] != colours[10]


def trace(*rows):
    """Stretches from west to east through PLACE."""
    line = QgsGeometry.fromWkt("LineString (20.992 68, 21.008 68)")
    return layer_of(Look.TRACES, *({"shape": "dyke", "quality": "fair", **row} for row in rows), geometry=line)


@pytest.mark.parametrize(
    ("row", "sides"),
    [({}, []), ({"dip": 50.0, "dip_dir": 0.0}, [0]), ({"dip": 50.0, "dip_dir": 180.0}, [1]), ({"dip": 90.0}, [0, 1])],
)
def test_a_trace_has_its_tick_down_the_dip(row, sides):
    dark = drawn(trace(row))[0].max(axis=2) < 110
    assert [side for side, half in enumerate((dark[: SIDE // 2 - 14], dark[SIDE // 2 + 14 :])) if half.any()] == sides


def test_only_a_poor_trace_is_dashed_and_a_contact_is_no_dyke():
    def gaps(*rows):
        return (drawn(trace(*rows))[0][SIDE // 2, 30:-30].min(axis=1) > 240).mean()

    assert gaps({"quality": "poor"}) > 0.2
    assert gaps({"quality": "poor"}, {}) == 0  # whatever was drawn before it
    dyke, contact = ((drawn(trace({"shape": shape}))[0].max(axis=2) < 60).any() for shape in ("dyke", "contact"))
    assert dyke and not contact
