"""The menu entry that builds the example in the background and adds it to the open project."""

from __future__ import annotations

import itertools
import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..i18n import tr
from ..layers.crs_cache import outlive_thread
from ..layers.provenance import PRODUCT
from . import project, workflow


class ExampleTask(QgsTask):
    """Builds the example in a new folder, so that no earlier one, perhaps edited or still open, is touched."""

    def __init__(self, iface: Any, parent_folder: Path | None = None) -> None:
        super().__init__(tr("Interpreting the synthetic example"))
        self.iface = iface
        self.parent_folder = parent_folder or Path(QgsApplication.qgisSettingsDirPath(), "magwavelet")
        self.folder: Path | None = None
        self.error = ""
        self.notice: Any = None
        self.feedback = QgsProcessingFeedback()
        self.feedback.progressChanged.connect(
            lambda at: self.setProgress(min(at, 99)), Qt.ConnectionType.DirectConnection
        )

    def start(self) -> None:
        bar = self.iface.messageBar()
        self.notice = bar.createMessage(PRODUCT, tr("Building and interpreting a synthetic survey…"))
        bar.pushWidget(self.notice, Qgis.MessageLevel.Info, 0)
        QgsApplication.taskManager().addTask(self)

    @property
    def running(self) -> bool:
        return not sip.isdeleted(self) and self.status() not in (self.TaskStatus.Complete, self.TaskStatus.Terminated)

    def stop(self) -> None:
        """Cancel, and wait until the algorithms are no longer in use."""
        if self.running:
            self.cancel()
            self.waitForFinished()

    def cancel(self) -> None:
        self.feedback.cancel()
        super().cancel()

    def run(self) -> bool:
        try:
            self.parent_folder.mkdir(parents=True, exist_ok=True)
            folders = (self.parent_folder / f"example-{number}" for number in itertools.count(1))
            self.folder = next(folder for folder in folders if not folder.exists())
            self.folder.mkdir()
            workflow.build_example(self.folder, self.feedback)
        except Exception as error:  # left to QGIS, it would open a dialog from this thread
            self.error = str(error)
            return False
        finally:
            outlive_thread()
        return True

    def finished(self, succeeded: bool) -> None:
        bar = self.iface.messageBar()
        if self.notice is not None and not sip.isdeleted(self.notice):
            bar.popWidget(self.notice)
        if succeeded and self.folder is not None:
            self._show(self.folder)
            return
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
        if not self.feedback.isCanceled():
            bar.pushCritical(PRODUCT, tr("The example could not be built. {0}").format(self.error))

    def _show(self, folder: Path) -> None:
        current = QgsProject.instance()
        was_empty = not current.mapLayers()
        grid = project.add_example(current, folder)
        self.iface.setActiveLayer(grid)  # which dialogs then offer first
        extent = project.extent_of(grid)
        if was_empty:
            current.setCrs(extent.crs())
        canvas = self.iface.mapCanvas()

        def zoom() -> None:
            if not sip.isdeleted(canvas):
                canvas.setReferencedExtent(extent)
                canvas.refresh()

        QTimer.singleShot(0, zoom)  # after QGIS's own zoom to a project's first layers
        text = tr("The synthetic example is ready.")
        message = self.iface.messageBar().createMessage(PRODUCT, text)
        for label, path in ((tr("Open the report"), folder / workflow.REPORT), (tr("Open the folder"), folder)):
            button = QPushButton(label)
            button.clicked.connect(lambda _, path=path: QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))))
            message.layout().addWidget(button)
        bar = self.iface.messageBar()

        def announce() -> None:
            if not (sip.isdeleted(bar) or sip.isdeleted(grid)):
                bar.pushWidget(message, Qgis.MessageLevel.Success, 0)

        def withdraw() -> None:
            if not (sip.isdeleted(bar) or sip.isdeleted(message)):
                bar.popWidget(message)

        grid.willBeDeleted.connect(withdraw)  # with its project, or when the user removes the example
        QTimer.singleShot(0, announce)  # after QGIS's own notice that a task has ended, which would cover it
