"""The dock's state, apart from its widgets: each step is redone when, and only when, something it reads changes."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.interpret.profile_result import ProfileSource
from ..i18n import tr
from . import steps
from .lines import Line, Target
from .settings import DockSettings, Survey
from .task import Runner

AT_ONCE = 5000  # samples up to which a transform takes less time than the drawing of it, and needs no task
SETTLE = 250  # milliseconds that a control rests before sources are sought again, which would slow the redraw


class Session(QObject):
    """Grid and line → `sampled` → `transformed` and `interpreted`. What is out of date is None, never stale."""

    changed = pyqtSignal()

    def __init__(self, settings: DockSettings, parent: QObject) -> None:
        super().__init__(parent)
        self.settings, self.survey = settings, Survey()
        self.grid: steps.GridBand | None = None
        self.place: Line | Target | None = None
        self.sampled: steps.Sampled | None = None
        self.transformed: steps.Transformed | None = None
        self.interpreted: steps.Interpreted | None = None
        self.chosen: int | None = None  # index of a source
        self.problems: dict[Runner, str] = {}
        self.sampler = self._runner(tr("Sampling the profile"), self._sampled)
        self.transformer = self._runner(tr("Transforming the profile"), self._transformed)
        self.interpreter = self._runner(tr("Finding the profile's sources"), self._interpreted)
        self.runners = (self.sampler, self.transformer, self.interpreter)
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

    def set_grid(self, grid: steps.GridBand | None, survey: Survey) -> None:
        self.grid, self.survey = grid, survey
        self._sample()

    def set_place(self, place: Line | Target | None) -> None:
        self.place = place
        self._sample()

    def set_options(self, settings: DockSettings, survey: Survey) -> None:
        old, old_survey, self.settings, self.survey = self.settings, self.survey, settings, survey
        if isinstance(self.place, Target) and settings.direction != old.direction:
            self._sample()
        elif self.sampled is not None:
            spacing = self.sampled.profile.spacing
            asked = [steps.profile_settings(*pair, spacing) for pair in ((old, old_survey), (settings, survey))]
            if survey != old_survey or asked[0] != asked[1]:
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
        self.sampled = self.transformed = self.interpreted = self.chosen = None
        if self.grid is not None and self.place is not None:
            context = QgsProject.instance().transformContext()
            self.sampler.start(partial(steps.sample, self.grid, self.place, self.settings, self.survey, context))
        self.changed.emit()

    def _sampled(self, sampled: steps.Sampled) -> None:
        self.sampled = sampled
        self._focus = sampled.track.length / 2 if isinstance(self.place, Target) else None
        self._interpret()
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
        self.interpreter.start(partial(steps.interpret, self.sampled, self.settings, self.survey), delay)

    def _interpreted(self, interpreted: steps.Interpreted) -> None:
        self.interpreted = interpreted
        if self.sources:
            self.chosen = 0 if self._focus is None else self._nearest(self._focus)
        self.changed.emit()

    def _failed(self, message: str) -> None:
        self.problems[self.sender()] = message
        self.changed.emit()
