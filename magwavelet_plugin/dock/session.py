"""The dock's state, apart from its widgets: each step is redone when, and only when, something it reads changes."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.errors import InputError
from ...core.interpret.cross_section import MetSource
from ...core.interpret.profile_result import ProfileSource
from ..figures.section import Surroundings
from ..i18n import tr
from . import sampling, steps
from .lines import Flight, Place, Target
from .map_bodies import MapBodies, MapGround, surroundings
from .map_layers import Chosen, layer_of
from .settings import DockSettings, Survey
from .task import Runner

AT_ONCE = 5000  # samples up to which a transform takes less time than the drawing of it, and needs no task
SETTLE = 250  # milliseconds that a control rests before sources are sought again, which would slow the redraw


class Session(QObject):
    """A line → `sampled` → `transformed`, `interpreted` and `around`. What is out of date is None, never stale."""

    changed = pyqtSignal()

    def __init__(self, settings: DockSettings, parent: QObject) -> None:
        super().__init__(parent)
        self.settings, self.survey = settings, Survey()
        self.grid: sampling.GridBand | None = None
        self.place: Place | None = None
        self.sampled: sampling.Sampled | None = None
        self.transformed: steps.Transformed | None = None
        self.interpreted: steps.Interpreted | None = None
        self.layers = Chosen()
        self.around: Surroundings | None = None
        self.chosen: int | None = None  # index of a source
        self.problems: dict[Runner, str] = {}
        self.sampler = self._runner(tr("Sampling the profile"), self._sampled)
        self.transformer = self._runner(tr("Transforming the profile"), self._transformed)
        self.interpreter = self._runner(tr("Finding the profile's sources"), self._interpreted)
        self.surveyor = self._runner(tr("Reading the basement and the boreholes"), self._surrounded)
        self.runners = (self.sampler, self.transformer, self.interpreter, self.surveyor)
        self._focus: float | None = None  # the distance at which a source is wanted

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self.runners)

    @property
    def sources(self) -> tuple[ProfileSource, ...]:
        return () if self.interpreted is None else self.interpreted.result.sources

    @property
    def source(self) -> ProfileSource | None:
        return None if self.chosen is None else self.sources[self.chosen]

    def set_grid(self, grid: sampling.GridBand | None, survey: Survey) -> None:
        self.grid, self.survey = grid, survey
        if not isinstance(self.place, Flight):
            self._sample()

    def set_layers(self, layers: Chosen) -> None:
        """Also when they are the same layers, and one was edited."""
        old, self.layers = self.layers, layers
        if self.sampled is not None:
            if layers.bodies or old.bodies:
                self._interpret(SETTLE)
            self._surround()
            self.changed.emit()

    def set_place(self, place: Place | None, survey: Survey) -> None:
        self.place, self.survey, self._focus = place, survey, None
        self._sample()

    def set_options(self, settings: DockSettings, survey: Survey) -> None:
        old, old_survey, self.settings, self.survey = self.settings, self.survey, settings, survey
        if survey.heights != old_survey.heights or (
            isinstance(self.place, Target) and settings.direction != old.direction
        ):
            self._sample()
        elif self.sampled is not None:
            spacing = self.sampled.profile.spacing
            asked = [steps.profile_settings(*pair, spacing) for pair in ((old, old_survey), (settings, survey))]
            if survey != old_survey or (asked[0] != asked[1] and not self.layers.bodies):
                self._interpret(SETTLE)
            if steps.transform_options(old) != steps.transform_options(settings):
                self._transform()
        self.changed.emit()

    def choose(self, index: int) -> None:
        self.chosen, self._focus = index, self.sources[index].distance
        self.changed.emit()

    def choose_near(self, distance: float) -> None:
        if self.sources:
            self.choose(self._nearest(distance))

    def stop(self) -> None:
        for runner in self.runners:
            runner.cancel()

    def _runner(self, description: str, done: Callable[[Any], None]) -> Runner:
        runner = Runner(description, self)
        runner.done.connect(done)
        runner.failed.connect(self._failed)
        return runner

    def _nearest(self, distance: float) -> int:
        return min(range(len(self.sources)), key=lambda index: abs(self.sources[index].distance - distance))

    def _sample(self) -> None:
        self.stop()
        self.problems.clear()
        self.sampled = self.transformed = self.interpreted = self.around = self.chosen = None
        try:
            work = sampling.sampler(self.grid, self.place, self.settings.direction, self.survey)
        except InputError as error:
            self.problems[self.sampler] = str(error)
        else:
            if work is not None:
                self.sampler.start(work)
        self.changed.emit()

    def _sampled(self, sampled: sampling.Sampled) -> None:
        self.sampled = sampled
        self._interpret()
        self._surround()
        self._transform()
        self.changed.emit()

    def _transform(self) -> None:
        assert self.sampled is not None
        self.transformed = None
        self.problems.pop(self.transformer, None)
        profile = self.sampled.profile
        run = self.transformer.run_now if profile.length <= AT_ONCE * profile.spacing else self.transformer.start
        run(partial(steps.transform, profile, self.settings))

    def _transformed(self, transformed: steps.Transformed) -> None:
        self.transformed = transformed
        self.changed.emit()

    def _interpret(self, delay: int = 0) -> None:
        assert self.sampled is not None
        self.interpreted = self.chosen = None
        self.problems.pop(self.interpreter, None)
        if (layer := layer_of(self.layers.bodies)) is None:
            self.interpreter.start(partial(steps.interpret, self.sampled, self.settings, self.survey), delay)
        else:
            self.interpreter.start(partial(steps.meet, self.sampled, MapBodies.of(layer), self.survey), delay)

    def _surround(self) -> None:
        assert self.sampled is not None
        self.around = None
        self.surveyor.cancel()
        self.problems.pop(self.surveyor, None)
        if self.layers.basement or self.layers.boreholes:
            self.surveyor.start(partial(surroundings, self.sampled, MapGround.of(self.layers)))

    def _surrounded(self, around: Surroundings) -> None:
        self.around = around
        self.changed.emit()

    def _interpreted(self, interpreted: steps.Interpreted) -> None:
        self.interpreted = interpreted
        if self.sources:
            self.chosen = self._first(interpreted) if self._focus is None else self._nearest(self._focus)
        self.changed.emit()

    def _first(self, interpreted: steps.Interpreted) -> int:
        """The source that was clicked on the map, or the one nearest to it; on any other line, the strongest."""
        if not isinstance(self.place, Target) or self.sampled is None:
            return 0
        middle, number = self.sampled.track.length / 2, self.place.number

        def remoteness(index: int) -> tuple[bool, float]:
            source = self.sources[index]
            clicked = isinstance(source, MetSource) and interpreted.numbers[source.rank] == number
            return not clicked, abs(source.distance - middle)

        return min(range(len(self.sources)), key=remoteness)

    def _failed(self, message: str) -> None:
        self.problems[self.sender()] = message
        self.changed.emit()
