"""What a release promises, as plain data, and the files that it writes for a small synthetic survey."""

import dataclasses
import inspect
import json

import numpy as np
from magwavelet import core
from magwavelet.magwavelet_plugin.dock import settings
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterRasterLayer,
    QgsSettings,
)
from qgis_helpers import write_raster

SURVEY = {"INCLINATION": 20, "DECLINATION": -5, "SENSOR_HEIGHT": 60}


def arguments(function):
    """Name, kind and default of each argument. A default that is no plain value is given by its type."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, (int, float, str, type(None))) else type(value).__name__

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def python_names():
    """The arguments of each export of the core, and of each public method. Other attributes have none."""
    names = {}
    for name in core.__all__:
        item = getattr(core, name)
        names[name] = [] if inspect.isclass(item) and issubclass(item, Exception) else arguments(item)
        if inspect.isclass(item) and not issubclass(item, Exception):
            members = {f.name: None for f in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else {}
            for key, member in {**members, **dict(inspect.getmembers(item))}.items():
                if not key.startswith("_"):
                    names[f"{name}.{key}"] = arguments(member) if inspect.isroutine(member) and callable(member) else []
    return names


def algorithms(provider):
    """Each algorithm's parameters and outputs. A choice is given by its keys, in their order."""
    return {
        algorithm.name(): {
            "parameters": {
                p.name(): {
                    "type": p.type(),
                    "optional": bool(p.flags() & p.FlagOptional) or p.defaultValue() is not None,
                    "options": list(getattr(algorithm, "keys", {}).get(p.name(), ())),
                }
                for p in algorithm.parameterDefinitions()
            },
            "outputs": sorted(output.name() for output in algorithm.outputDefinitions()),
        }
        for algorithm in provider.algorithms()
    }


def write_release(folder, provider, run):
    """Record the checked-out code as a release. `run(name, **parameters)` runs an algorithm."""
    bodies = [
        core.Body("sphere", 700, -800, 90, 160, 160, 160, 0, 90, 9, 20, -5),
        core.Body("block", 2100, -1900, 120, 500, 300, 300, 30, 90, 2, -40, 60),
    ]
    values = core.forward_model(
        bodies, core.Mesh.regular((56, 56), (50, -50)), core.MainField(20, -5), sensor_height=60
    )
    values += np.random.default_rng(1).normal(0, 0.2, values.shape)
    grid = write_raster(folder / "grid.tif", values.astype("float32"), (5e5, 50, 0, 11e5, 0, -50), "EPSG:32648")
    run("interpretgrid", INPUT=grid, **SURVEY, OUTPUT=folder / "sources.gpkg", MODEL=folder / "model.tif")
    run("interpretgrid", INPUT=grid, **SURVEY, OUTPUT=folder / "sources.shp")

    settings.save_settings(settings.DockSettings("poisson", True, 0.5, 2.0, 40.0, True, 3.0, direction="east-west"))
    settings.save_survey("grid.tif", settings.Survey(60.0, 20.0, -5.0, "1992-06-30"))
    stored = {key: QgsSettings().value(key) for key in QgsSettings().allKeys() if key.startswith(settings.GROUP)}
    record = {"python": python_names(), "algorithms": algorithms(provider), "settings": stored}
    sections = [",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) for part in record.values()]
    text = ",\n".join(f'"{name}": {{\n{section}\n}}' for name, section in zip(record, sections))
    (folder / "record.json").write_text(f"{{\n{text}\n}}\n", encoding="utf-8")

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("released", "tests")
    model.addModelParameter(QgsProcessingParameterRasterLayer("GRID"), QgsProcessingModelParameter("GRID"))
    step, output = QgsProcessingModelChildAlgorithm("magwavelet:interpretgrid"), QgsProcessingModelOutput("Sources")
    step.setChildId("find")
    step.addParameterSources("INPUT", [source.fromModelParameter("GRID")])
    for name, value in {**SURVEY, "SHAPES": list(range(7)), "MAGNETIZATION": 2}.items():
        step.addParameterSources(name, [source.fromStaticValue(value)])
    output.setChildId("find")
    output.setChildOutputName("OUTPUT")
    step.setModelOutputs({"Sources": output})
    model.addChildAlgorithm(step)
    model.toFile(str(folder / "released.model3"))
