"""What all the algorithms share: parameters, progress, cancelling, and errors that name a cause and a remedy."""

from __future__ import annotations

import datetime
import html
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterNumber,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import Cancelled, InputError, MagWaveletError
from .. import compat, dependencies, manual, memory
from ..i18n import tr
from ..layers.crs_cache import outlive_thread
from ..layers.grouping import Group
from ..layers.outputs import Outputs
from ..layers.presentation import present_output
from ..layers.provenance import Run as Provenance
from ..layers.provenance import describe_run
from ..layers.rasters import RasterSource
from ..layers.styles import Look
from ..provider import ICON
from .remembered import remember_run

Parameter = TypeVar("Parameter", bound=QgsProcessingParameterDefinition)

GROUPS = {"grids": tr("Grids"), "profiles": tr("Profiles"), "data": tr("Data and boreholes")}
NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
LAYER_TYPES = ("raster", "source", "vector")


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses set the three attributes, and write `initAlgorithm` and `execute`. The id is the class's name."""

    title: str
    group_id: str  # a key of GROUPS
    help_text: str  # plain paragraphs with blank lines between them; the first sums the algorithm up
    synonyms: ClassVar[Mapping[str, str]] = {}  # other words that scripts may use for a choice's key
    describes_input = True  # its heights and main field are those of INPUT, and are remembered for that layer
    same_survey: tuple[str, ...] = ()  # the outputs that inherit what is remembered for INPUT

    def __init__(self) -> None:
        super().__init__()
        self.keys: dict[str, tuple[str, ...]] = {}  # of each choice's options

    def execute(self, run: Run) -> Mapping[str, Any] | None:
        """Do the work, writing through `run.outputs`. Returns any results other than those outputs."""
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return self.group_id

    def group(self) -> str:
        return GROUPS[self.group_id]

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def shortDescription(self) -> str:
        return self.help_text.split("\n\n")[0]

    def helpUrl(self) -> str:
        return str(manual.url("reference", self.name()).toString())

    def shortHelpString(self) -> str:
        return html.escape(self.help_text, quote=False).replace("\n\n", "\n")  # QGIS makes each line a paragraph

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        if not any(self.parameterDefinition(name) for name in memory.KEYS):
            return None
        from ..dialogs import prefilled_dialog

        return prefilled_dialog(self, parent)

    def validateInputCrs(self, parameters: dict[str, Any], context: QgsProcessingContext) -> bool:
        """Each input may have a CRS of its own, so the dialog need not ask about that."""
        return True

    def add(self, parameter: Parameter, help: str = "", *, advanced: bool = False) -> Parameter:
        """Add a parameter with its tooltip, which is also its entry in the reference."""
        parameter.setHelp(help)
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self.addParameter(parameter)
        return parameter

    def add_number(
        self,
        name: str,
        label: str,
        help: str = "",
        *,
        default: float | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        integer: bool = False,
        advanced: bool = False,
    ) -> None:
        """Add a number, which is optional unless it has a default."""
        kind = compat.INTEGER if integer else compat.DOUBLE
        parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
        if minimum is not None:
            parameter.setMinimum(minimum)
        if maximum is not None:
            parameter.setMaximum(maximum)
        if not integer:
            parameter.setMetadata({"widget_wrapper": {"decimals": 3}})
        self.add(parameter, help, advanced=advanced)

    def add_choice(
        self,
        name: str,
        label: str,
        options: Mapping[str, str],
        help: str = "",
        *,
        default: str | Sequence[str] | None = None,
        multiple: bool = False,
        advanced: bool = False,
    ) -> None:
        """Add a choice among `options`, which maps keys to labels. Scripts may give the index or the key.

        The default is the first option, or all of them if `multiple`; an empty one makes the choice optional.
        Saved models hold indices, so only ever append options.
        """
        keys = self.keys[name] = tuple(options)
        chosen: Any = keys.index(default) if isinstance(default, str) else 0
        if multiple:
            chosen = [keys.index(key) for key in (keys if default is None else default)] or None
        parameter = QgsProcessingParameterEnum(name, label, list(options.values()), multiple, chosen, chosen is None)
        self.add(parameter, help, advanced=advanced)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """As QGIS's own check, but it gives the remedy, and leaves a file that QGIS cannot open to our readers."""
        parameters = self._normalized(parameters)
        for definition in self.parameterDefinitions():
            value = parameters.get(definition.name())
            if value is None and definition.defaultValue() is not None:
                continue
            if definition.type() in LAYER_TYPES and isinstance(value, str) and os.path.isfile(value):
                continue
            if _not_a_number(definition, value) or not definition.checkValueIsAcceptable(value, context):
                return False, self._complaint(definition, value)
        return True, ""

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        acceptable, complaint = self.checkParameterValues(parameters, context)  # QGIS does not always ask
        if not acceptable:
            raise QgsProcessingException(complaint)
        run = Run(self, self._normalized(parameters), context, feedback or QgsProcessingFeedback())
        try:
            with run.outputs:
                results = dict(self.execute(run) or {})
                run.progress(1.0)
                results.update(run.outputs.commit())
            if self.describes_input:
                remember_run(run, results)
        except Cancelled:
            run.info(tr("Cancelled. Nothing was written."))
            return {}
        except MagWaveletError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(tr("Out of memory. Use a smaller extent, or fewer workers.")) from None
        except OSError as error:
            message = tr("A file could not be read or written: {error}. Check its folder and the free space.")
            raise QgsProcessingException(message.format(error=error)) from None
        except ImportError:
            dependencies.require(*dependencies.PACKAGES)
            raise
        finally:
            outlive_thread()
        return results

    def _normalized(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters, as QGIS takes them, with an index for each choice that was given by its key."""
        out = {name: _for_qgis(value) for name, value in parameters.items()}
        for name, keys in self.keys.items():
            value = out.get(name)
            items = re.split("[,;]", value) if isinstance(value, str) else value
            words = [str(item).strip().lower() for item in items] if isinstance(items, (list, tuple)) else []
            words = [self.synonyms.get(word, word) for word in words]
            if words and all(word in keys for word in words):
                indices = [keys.index(word) for word in words]
                out[name] = indices if self.parameterDefinition(name).allowMultiple() else indices[0]
        return out

    def _complaint(self, definition: QgsProcessingParameterDefinition, value: Any) -> str:
        name = definition.name()
        low, high = (definition.minimum(), definition.maximum()) if definition.type() == "number" else (0, 0)
        if compat.plain(value) in (None, "", []):
            text = tr("{label} ({name}) is missing. Give it a value.")
        elif _not_a_number(definition, value):
            text = tr("{label} ({name}) must be a number, with a point for decimals, not {value}.")
        elif definition.type() == "datetime":
            text = tr("{value} is not a date. Write it as 1992-06-30.")
        elif definition.type() == "number" and high < 1e300:
            text = tr("{label} ({name}) must be a number from {low:g} to {high:g}, not {value}.")
        elif definition.type() == "number" and low > -1e300:
            text = tr("{label} ({name}) must be a number of at least {low:g}, not {value}.")
        elif name in self.keys:
            text = tr("{label} ({name}) cannot be {value}. Use one of: {options}.")
        elif definition.type() in LAYER_TYPES:
            text = tr("{label} ({name}): {value} was not found, or is not a layer of the right kind. Check the path.")
        else:
            text = tr("{label} ({name}) cannot be {value}. Correct it.")
        options = ", ".join(f"{index} ({key})" for index, key in enumerate(self.keys.get(name, ())))
        return text.format(label=definition.description(), name=name, value=value, low=low, high=high, options=options)


def _for_qgis(value: Any) -> Any:
    """Python's own dates, paths and numpy numbers as QGIS knows them, and None for empty text."""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    return None if isinstance(value, str) and not value.strip() else value


def _not_a_number(definition: QgsProcessingParameterDefinition, value: Any) -> bool:
    """QGIS would take such text, "8,5" for one, as zero if the parameter is optional."""
    return (
        definition.type() in ("number", "distance", "band") and isinstance(value, str) and not NUMBER.fullmatch(value)
    )


class Run:
    """One execution: its parameters, its log and progress, and its outputs."""

    def __init__(
        self,
        algorithm: Algorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self.outputs = Outputs(algorithm, parameters, context, self.poll)
        self.used: dict[str, str] = {}  # values worked out on the way, by label, for metadata and reports
        self.depth_breaks: tuple[float, ...] = ()  # between the colour classes of its layers
        self.group: Group | None = None  # that they are loaded into

    def provenance(self) -> Provenance:
        described = describe_run(self.algorithm, self.parameters, self.context, self.used)
        return replace(described, depth_breaks=self.depth_breaks)

    def present(self, name: str, look: Look, layer_name: str | None = None) -> None:
        """Give an output, if it is written, its style and metadata."""

        def dress(destination: str) -> None:
            present_output(self.context, destination, look, self.provenance(), self.feedback, layer_name, self.group)

        self.outputs.when_written(name, dress)

    def poll(self) -> None:
        """Raise `Cancelled` if the user has cancelled."""
        if self.feedback.isCanceled():
            raise Cancelled

    def progress(self, fraction: float) -> None:
        """The core's progress callback. `core.progress.part` cuts it into stages."""
        self.feedback.setProgress(100 * fraction)
        self.poll()

    def info(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self.feedback.pushWarning(text)

    def given(self, name: str) -> bool:
        """Whether a parameter has a value, its own or a default."""
        definition = self.algorithm.parameterDefinition(name)
        return definition is not None and self.text(name) != ""

    def text(self, name: str) -> str:
        """A parameter as text; empty if it has no value."""
        value = compat.plain(self.parameters.get(name))
        text = self.algorithm.parameterAsString(self.parameters, name, self.context).strip()
        return text or (
            "" if value is None or isinstance(value, str) or hasattr(value, "valueAsString") else str(value)
        )

    def number(self, name: str) -> float | None:
        """A number; None if it is empty, or the algorithm has no such parameter."""
        if not self.given(name):
            return None
        value = self.algorithm.parameterAsDouble(self.parameters, name, self.context)
        if not math.isfinite(value):
            raise InputError(tr("{name} must be a finite number, not {value}.").format(name=name, value=value))
        return value

    def integer(self, name: str) -> int | None:
        value = self.number(name)
        return None if value is None else round(value)

    def raster(self, name: str) -> RasterSource:
        """A raster parameter, even a file that QGIS cannot open: reading it then says why."""
        layer = self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        return RasterSource.of(self.text(name) if layer is None else layer)

    def flag(self, name: str) -> bool:
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def choice(self, name: str) -> str:
        """The key of the option chosen in a parameter made by `add_choice`."""
        return self.algorithm.keys[name][self.algorithm.parameterAsEnum(self.parameters, name, self.context)]

    def choices(self, name: str) -> tuple[str, ...]:
        """The keys of the options chosen, in the order they are offered."""
        indices = self.algorithm.parameterAsEnums(self.parameters, name, self.context)
        if self.parameters.get(name) in (None, "") and self.algorithm.parameterDefinition(name).defaultValue() is None:
            return ()
        return tuple(key for index, key in enumerate(self.algorithm.keys[name]) if index in indices)
