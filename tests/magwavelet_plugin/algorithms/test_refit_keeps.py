"""What a refit keeps of the layer that it starts from."""

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model
from magwavelet.magwavelet_plugin import compat
from magwavelet.magwavelet_plugin.layers.styles.parts import breaks_of
from qgis_helpers import Log, rows, write_raster

FIELD = MainField(6.9, 0.1)  # about the IGRF's there in 1990, which is 41 000 nT strong
BODIES = [
    Body("sphere", 1000, -1000, 100, 200, 200, 200, inclination=6.9, magnetization=12),
    Body("sphere", 2900, -2900, 300, 200, 200, 200, inclination=6.9, magnetization=25),
]


@pytest.fixture
def grid(tmp_path):
    values = forward_model(BODIES, Mesh.regular((40, 40), (100, -100)), FIELD, sensor_height=60)
    values += np.random.default_rng(1).normal(0, 0.1, values.shape)
    return write_raster(tmp_path / "a.tif", values, (500_000, 100, 0, 1_200_000, 0, -100), "EPSG:32648")


def test_ids_own_fields_classes_and_the_survey_are_kept(run, grid):
    found = run("locatesources", INPUT=grid, SENSOR_HEIGHT=60, SURVEY_DATE="1990-06-30", OUTPUT="memory:")["OUTPUT"]
    provider, (first, second) = found.dataProvider(), sorted(found.allFeatureIds())
    provider.addAttributes([compat.make_field("target", str)])
    found.updateFields()
    at = found.fields().indexOf
    provider.changeAttributeValues({first: {at("id"): 9, at("target"): "A"}, second: {at("id"): 4, at("depth"): 900}})
    log, given = Log(), {"INPUT": grid, "SOURCES": found, "SHAPES": "sphere", "OUTPUT": "memory:"}
    fitted = run("fitbodies", log, **given)["OUTPUT"]
    assert [(row["id"], row["target"]) for row in rows(fitted)] == [(9, "A"), (4, None)]
    assert [row["depth"] for row in rows(fitted)] == pytest.approx([200, 400], abs=5)
    assert breaks_of(fitted) == breaks_of(found) and not log.warnings

    held = rows(run("fitbodies", log, **given, SENSOR_HEIGHT=0)["OUTPUT"])
    assert held[0]["depth"] == pytest.approx(260, abs=5)
    assert "is 0 here, but was 60" in log.warnings[0]
