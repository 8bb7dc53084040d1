"""The options of the grid algorithms that find or fit sources."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import AbstractContextManager

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterString

from ...core.parallel.executors import open_executor
from ...core.shapes.body import SHAPES
from ...core.source import Settings
from ..i18n import tr
from .base import Algorithm, Run


def add_method(algorithm: Algorithm) -> None:
    algorithm.add_choice(
        "METHOD",
        tr("Method"),
        {"default": tr("Default"), "published": tr("Published (2020 and 2021 papers)")},
        tr("The default finds any strike and measures N continuously. The published one is for repeating the papers."),
    )
    algorithm.add(
        QgsProcessingParameterBoolean("PRINTED_K", tr("Use the papers' printed depth factors"), False),
        tr("Published method only. Otherwise the factor k is computed for the actual main field."),
        advanced=True,
    )


def add_body_options(algorithm: Algorithm) -> None:
    labels = {
        "sphere": tr("Sphere"),
        "block": tr("Block"),
        "plate": tr("Plate (thin, flat)"),
        "pipe": tr("Pipe (vertical)"),
        "dyke": tr("Dyke"),
        "cylinder": tr("Cylinder (horizontal)"),
        "contact": tr("Contact"),
        "stock": tr("Stock (free outline)"),
    }
    algorithm.add_choice(
        "SHAPES",
        tr("Shapes"),
        {shape: labels.get(shape, shape) for shape in SHAPES},
        tr("The shapes that the fit may choose from."),
        multiple=True,
        advanced=True,
    )
    algorithm.add_choice(
        "MAGNETIZATION",
        tr("Magnetization direction"),
        {"auto": tr("Auto"), "induced": tr("Induced"), "free": tr("Free")},
        tr("Auto frees the direction where the data resolve it; elsewhere it assumes induction and says so."),
        advanced=True,
    )
    algorithm.add_number(
        "ASSUMED_MAG",
        tr("Assumed magnetization (A/m)"),
        tr("Gives a size where the data fix only its product with the magnetization, as for a sphere or a thin dyke."),
        minimum=0,
        advanced=True,
    )


def add_search_options(algorithm: Algorithm) -> None:
    algorithm.add_number(
        "MIN_DEPTH", tr("Minimum depth (m)"), tr("Shallower sources are left out."), minimum=0, advanced=True
    )
    algorithm.add_number(
        "MAX_DEPTH", tr("Maximum depth (m)"), tr("Deeper sources are left out."), minimum=0, advanced=True
    )
    algorithm.add_number(
        "MAX_SOURCES",
        tr("Maximum number of sources"),
        tr("Keep only the strongest. Empty: all that stand out from the noise."),
        minimum=1,
        integer=True,
        advanced=True,
    )
    add_workers(algorithm)


def add_workers(algorithm: Algorithm) -> None:
    algorithm.add_number(
        "WORKERS",
        tr("Workers (0 for all cores)"),
        tr("Processes that share the tiles of a large grid. The result does not depend on their number."),
        default=0,
        minimum=0,
        integer=True,
        advanced=True,
    )
    algorithm.add(
        QgsProcessingParameterString("SCHEDULER", tr("Dask scheduler"), optional=True),
        tr("The address of a Dask cluster to send the tiles to, such as tcp://host:8786. Empty: this machine."),
        advanced=True,
    )


def settings_of(run: Run) -> Settings:
    """The core's settings, from whichever of these options the algorithm has."""
    offered = run.algorithm.keys
    return Settings(
        sensor_height=run.number("SENSOR_HEIGHT") or 0.0,
        method=run.choice("METHOD") if "METHOD" in offered else "default",
        printed_k="METHOD" in offered and run.flag("PRINTED_K"),
        shapes=run.choices("SHAPES") if "SHAPES" in offered else SHAPES,
        magnetization=run.choice("MAGNETIZATION") if "MAGNETIZATION" in offered else "auto",
        assumed_magnetization=run.number("ASSUMED_MAG"),
        min_depth=run.number("MIN_DEPTH"),
        max_depth=run.number("MAX_DEPTH"),
        max_sources=run.integer("MAX_SOURCES"),
    )


def executor_of(run: Run) -> AbstractContextManager[Executor | None]:
    workers, scheduler = run.integer("WORKERS") or 0, run.text("SCHEDULER")
    return open_executor(workers, scheduler, warn=run.warn, progress=lambda _: run.poll())
