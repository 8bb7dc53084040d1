"""The dock's two menus: sources to a layer, and figures and numbers to files."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QMessageBox, QWidget

from ...core.errors import InputError
from ..i18n import tr
from ..layers.provenance import Run, Setting
from ..layers.rasters import RasterSource
from ..provider import version
from . import export, to_layer
from .session import Session
from .steps import Interpreted
from .task import Runner

YES = QMessageBox.StandardButton.Yes
CSV = ["CSV (*.csv)"]
FIGURES = [f"{suffix[1:].upper()} (*{suffix})" for suffix in export.FIGURE_SUFFIXES]


class Outputs(QObject):
    said = pyqtSignal(str, bool)  # a message, and whether it tells of a failure
    saved_in = pyqtSignal(str)  # a folder

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.session = session
        self.runners: list[Runner] = []  # one for each export, since a later one must not cancel an earlier
        self._added: tuple[Interpreted | None, set[str]] = (None, set())  # the layers that have these sources
        self.layer_menu, self.export_menu = QMenu(parent), QMenu(parent)
        self.layer_menu.aboutToShow.connect(self._list_layers)
        for text, stem, formats, write in (
            (tr("Figure as PNG, SVG or PDF…"), "", FIGURES, export.write_figure),
            (tr("Profile as CSV…"), " profile", CSV, export.write_profile),
            (tr("Scalogram as CSV…"), " scalogram", CSV, export.write_scalogram),
            (tr("Sources as CSV…"), " sources", CSV, export.write_sources),
        ):
            self.export_menu.addAction(text, partial(self._ask, text.rstrip("…"), stem, formats, write))

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self.runners)

    def stop(self) -> None:
        for runner in self.runners:
            runner.cancel()

    def _list_layers(self) -> None:
        self.layer_menu.clear()
        self.layer_menu.addAction(tr("New temporary layer"), partial(self.add_sources, None))
        self.layer_menu.addSeparator()
        for layer in to_layer.source_layers():
            action = self.layer_menu.addAction(layer.name().replace("&", "&&"), partial(self.add_sources, layer.id()))
            action.setEnabled(self._added[0] is not self.session.interpreted or layer.id() not in self._added[1])

    def add_sources(self, layer_id: str | None) -> None:
        """To a layer of the project, or with None to a new one."""
        interpreted = self.session.interpreted
        layer = QgsProject.instance().mapLayer(layer_id or "")
        if interpreted is None or not interpreted.found:
            return
        try:
            if layer is None:
                layer = to_layer.new_layer(interpreted.found, tr("Profile sources"), self._run())
                message = tr("The sources are in the new temporary layer “{name}”.")
            else:
                to_layer.add_to_layer(interpreted.found, layer)
                message = tr("The sources were added to “{name}”. Save its edits to keep them.")
        except InputError as error:
            self.said.emit(str(error), True)
            return
        self._added = (interpreted, {layer.id(), *(self._added[1] if self._added[0] is interpreted else ())})
        self.said.emit(message.format(name=layer.name()), False)

    def _run(self) -> Run:
        """The metadata of a new layer, under the names that `interpretprofile` has for the same things."""
        session = self.session
        assert session.sampled is not None and session.interpreted is not None
        asked, field = session.interpreted.result.settings, session.interpreted.main_field
        settings = [
            Setting("INPUT", tr("Input"), session.sampled.input),
            Setting("METHOD", tr("Method"), asked.method),
            Setting("SENSOR_HEIGHT", tr("Sensor height above ground (m)"), f"{asked.sensor_height:g}"),
        ]
        dem, altitude = session.sampled.relief.dem, session.sampled.relief.altitude
        if dem is not None:
            settings.append(Setting("DEM", tr("Ground elevation (DEM)"), dem.name))
        if isinstance(altitude, RasterSource):
            settings.append(Setting("ALTITUDE_GRID", tr("Sensor altitude grid"), altitude.name))
        elif altitude is not None:
            settings.append(Setting("FLIGHT_ALTITUDE", tr("Flight altitude, if level (m)"), f"{altitude:g}"))
        if field is not None:
            settings.append(Setting("INCLINATION", tr("Main field inclination (°)"), f"{field.inclination:.2f}"))
            settings.append(Setting("DECLINATION", tr("Main field declination (°)"), f"{field.declination:.2f}"))
        if asked.method != "default":
            settings += [
                Setting("WAVELET", tr("Wavelet"), asked.wavelet or "poisson-hardy"),
                Setting("GRADIENT", tr("Gradient"), tr("yes") if asked.gradient else tr("no")),
                Setting("NORMALIZATION", tr("Power n"), f"{asked.normalization:g}"),
                Setting("SIGMA", tr("Filter width (m)"), f"{asked.filter_sigma:g}" if asked.filter_sigma else ""),
            ]
        return Run("magwavelet:dock", tr("Scalogram"), version(), tuple(settings))

    def _ask(self, title: str, stem: str, formats: list[str], write: export.Writer) -> None:
        session = self.session
        if session.sampled is None or session.transformed is None:
            return
        shown = export.Shown(
            session.sampled,
            session.transformed,
            session.interpreted,
            session.source,
            session.around,
            session.settings.true_scale,
        )
        dialog = QFileDialog(self.parent(), title, session.settings.folder or QgsProject.instance().homePath())
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(formats)
        # The dialog adds the suffix itself, so that it also asks before replacing that file.
        dialog.setDefaultSuffix(formats[0][-4:-1])
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(chosen[-4:-1]))
        dialog.selectFile(re.sub(r"[^\w -]+", "_", shown.sampled.name) + stem)
        dialog.fileSelected.connect(lambda name: self._chosen(Path(name), dialog.defaultSuffix(), write, shown))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _chosen(self, path: Path, suffix: str, write: export.Writer, shown: export.Shown) -> None:
        if not path.suffix:  # Qt 5 adds none where a folder's name has a dot
            path = path.with_suffix(f".{suffix}")
            question = tr("Replace {path}?").format(path=path)
            if path.exists() and QMessageBox.question(self.parent(), "MagWavelet", question) != YES:
                return
        self.save(path, write, shown)

    def save(self, path: Path, write: export.Writer, shown: export.Shown) -> None:
        runner = Runner(tr("Saving {name}").format(name=path.name), self)
        runner.done.connect(self._saved)
        runner.failed.connect(lambda message: self.said.emit(message, True))
        self.runners = [*(each for each in self.runners if each.busy), runner]
        runner.start(partial(write, path, shown))

    def _saved(self, path: Path) -> None:
        self.saved_in.emit(str(path.parent))
        self.said.emit(tr("Saved {path}.").format(path=path), False)
