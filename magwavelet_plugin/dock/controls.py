"""The widgets that edit the settings and the survey."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Callable

from qgis.gui import QgsDateEdit, QgsDoubleSpinBox
from qgis.PyQt.QtCore import QDate, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLabel, QSizePolicy, QSlider, QTabWidget, QWidget

from ...core.formats.names import with_role
from ...core.wavelets.spectra import WAVELETS
from ..compat import plain
from ..i18n import tr
from .settings import RANGES, DockSettings, Survey
from .steps import method_names

N_STEPS = 10  # of the slider, in one unit of n


class Number(QgsDoubleSpinBox):
    """A setting's spin box. With `empty`, the word for no value, it can be cleared."""

    def __init__(self, name: str, decimals: int, step: float, suffix: str = "", empty: str | None = None) -> None:
        super().__init__()
        low, high = RANGES[name]
        self._low, self._optional = low, empty is not None
        self.setDecimals(decimals)
        self.setRange(low - self._optional * 10**-decimals, high)
        self.setSingleStep(step)
        self.setSuffix(suffix)
        self.setKeyboardTracking(False)
        self.setShowClearButton(self._optional)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 9))
        self.first_step: Callable[[], float] = lambda: 0.0  # where the arrows start from when it is empty
        if empty is not None:
            self.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, empty)

    def get(self) -> float | None:
        return None if self.value() < self._low else self.value()

    def set(self, value: float | None) -> None:
        self.setValue(self.minimum() if value is None else value)

    def stepBy(self, steps: int) -> None:
        if self.get() is None:
            self.setValue(self.first_step())
        else:
            super().stepBy(steps)

    def stepEnabled(self) -> Any:
        flags = QgsDoubleSpinBox.StepEnabledFlag
        return flags.StepUpEnabled | flags.StepDownEnabled


class Choice(QComboBox):
    def __init__(self, options: dict[Any, str]) -> None:
        super().__init__()
        for key, label in options.items():
            self.addItem(label, key)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)

    def get(self) -> Any:
        return plain(self.currentData())

    def set(self, key: Any) -> None:
        """A key that is not on offer, such as a remembered file that is not in the project, is added."""
        if key is not None and self.findData(key) < 0:
            self.addItem(PurePath(key).name, key)
        self.setCurrentIndex(max(self.findData(key), 0))

    def offer(self, options: Mapping[Any, str], key: Any) -> None:
        """Replace the options and choose one, without a signal."""
        self.blockSignals(True)
        self.clear()
        for own, label in options.items():
            self.addItem(label, own)
        self.set(key)
        self.blockSignals(False)


class Controls(QTabWidget):
    """Emits `changed` for the user's edits, and not for `show_values`."""

    changed = pyqtSignal()

    def __init__(self, basement: QWidget, boreholes: QWidget) -> None:
        super().__init__()
        self._showing = False
        self._rows: dict[QWidget, list[QWidget]] = {}  # by their first widget
        self.wavelet = Choice({key: wavelet.title for key, wavelet in WAVELETS.items()})
        self.gradient = Choice({False: tr("Field"), True: tr("Gradient")})
        self.first_scale = Number("first_scale", 1, 0.5)
        self.last_scale = Number("last_scale", 0, 5, empty=tr("to auto"))
        self.first_scale.setPrefix(tr("from "))
        self.last_scale.setPrefix(tr("to "))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(*(round(end * N_STEPS) for end in RANGES["normalization"]))
        self.slider.setPageStep(N_STEPS // 2)
        self.normalization = Number("normalization", 1, 1 / N_STEPS)
        self.filtered = QCheckBox(tr("Line-weight"))
        self.sigma = Number("sigma", 1, 0.5)
        self.sigma.setPrefix("σ = ")

        self.sensor_height = Number("sensor_height", 1, 10, tr(" m above ground"))
        self.inclination = Number("inclination", 1, 1, "°", tr("not given"))
        self.declination = Number("declination", 1, 1, "°", tr("not given"))
        self.date = QgsDateEdit()
        self.date.setDisplayFormat("yyyy-MM-dd")
        self.date.setNullRepresentation(tr("not given"))
        self.date.setKeyboardTracking(False)
        self.flight_altitude = Number("flight_altitude", 1, 10, " m", tr("not level"))
        self.dem, self.altitude_grid, self.altitude_field, self.clearance_field, self.value = (
            Choice({None: ""}) for _ in range(5)
        )
        self.method = Choice(method_names())
        self.direction = Choice(
            {
                "across-strike": tr("Across its strike"),
                "north-south": tr("South to north"),
                "east-west": tr("West to east"),
            }
        )
        self._add_page(
            tr("Section"),
            (tr("Basement"), basement, tr("A depth raster from “Depth to basement”.")),
            (tr("Boreholes"), boreholes, tr("Points with a depth field. Those near the line are drawn, as vertical.")),
            (tr("Through a source"), self.direction, tr("A source with no strike is crossed from south to north.")),
            (tr("Profile alone by"), self.method, tr("The published methods read the transform. The fit ignores it.")),
        )
        self._add_page(
            tr("Heights"),
            (tr("Sensor"), self.sensor_height, tr("With 0 and no other height, depths are below the sensor.")),
            (tr("DEM"), self.dem, tr("The ground's elevation. With no altitude, the sensor follows it.")),
            (tr("Level at"), self.flight_altitude, tr("The sensor's one elevation, for a survey flown level.")),
            (tr("or altitudes"), self.altitude_grid, tr("The sensor's elevation as a raster, for a draped survey.")),
            (tr("Altitude"), self.altitude_field, tr("The field of each reading's elevation.")),
            (tr("Clearance"), self.clearance_field, tr("The field of each reading's height above the ground.")),
        )
        self._add_page(
            tr("Field"),
            (tr("Value"), self.value, tr("The readings' field of the total field or its anomaly.")),
            (tr("Inclination"), self.inclination, tr("Of the main field, positive down. Dip needs the main field.")),
            (tr("Declination"), self.declination, tr("Of the main field, clockwise from true north.")),
            (tr("or date"), self.date, tr("With both angles empty, they come from the IGRF at this date.")),
        )
        self._add_page(
            tr("Transform"),
            (tr("Wavelet"), self.wavelet, self.gradient, tr("The gradient sharpens contacts and near neighbours.")),
            (tr("Scales"), self.first_scale, self.last_scale, tr("The smallest and the largest scale, in samples.")),
            (tr("Power n"), self.slider, self.normalization, tr("Divides by scaleⁿ. Raise it to split close sources.")),
            (tr("Filter"), self.filtered, self.sigma, tr("Smooths noise over σ samples, and keeps edges.")),
        )
        self.offer_fields(None, None)

        self.slider.valueChanged.connect(lambda steps: self.normalization.setValue(steps / N_STEPS))
        self.normalization.valueChanged.connect(lambda n: self.slider.setValue(round(n * N_STEPS)))
        self.filtered.toggled.connect(self.sigma.setEnabled)
        signals = [self.filtered.toggled, self.date.dateValueChanged]
        signals += [box.valueChanged for box in self.findChildren(Number)]
        signals += [box.currentIndexChanged for box in vars(self).values() if isinstance(box, Choice)]
        for signal in signals:
            signal.connect(self._edited)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def offer_rasters(self, rasters: Mapping[str, str]) -> None:
        """The project's, by their sources."""
        for box in (self.dem, self.altitude_grid):
            box.offer({None: tr("none"), **rasters}, box.get())

    def offer_fields(self, names: list[str] | None, value: str | None) -> None:
        """Show the rows for readings with these fields, or with None those for a grid."""
        for box, role in (
            (self.altitude_field, "altitude"),
            (self.clearance_field, "clearance"),
            (self.value, "value"),
        ):
            found = with_role(names or (), role)
            options: dict[str | None, str] = {None: tr("by name: {field}").format(field=found or tr("none"))}
            options.update({name: name for name in names or ()})
            box.offer(options, value if box is self.value else box.get())
        for first in (self.flight_altitude, self.altitude_grid, self.altitude_field, self.clearance_field, self.value):
            for widget in self._rows[first]:
                widget.setVisible((names is None) == (first in (self.flight_altitude, self.altitude_grid)))

    def settings(self, others: DockSettings) -> DockSettings:
        """`others` gives what has no control here."""
        return replace(others, filtered=self.filtered.isChecked(), **self._values(others))

    def survey(self) -> Survey:
        date = self.date.date()
        return Survey(date=date.toString(Qt.DateFormat.ISODate) or None, **self._values(Survey()))

    def show_values(self, settings: DockSettings, survey: Survey) -> None:
        self._showing = True
        for stored in (settings, survey):
            for name in self._values(stored):
                getattr(self, name).set(getattr(stored, name))
        self.filtered.setChecked(settings.filtered)
        self.sigma.setEnabled(settings.filtered)
        if survey.date is None:
            self.date.clear()
        else:
            self.date.setDate(QDate.fromString(survey.date, Qt.DateFormat.ISODate))
        self._showing = False

    def _values(self, stored: DockSettings | Survey) -> dict[str, Any]:
        """Each box bears the name of the setting that it edits."""
        boxes = {name: getattr(self, name, None) for name in vars(stored)}
        return {name: box.get() for name, box in boxes.items() if isinstance(box, (Number, Choice))}

    def _edited(self) -> None:
        if not self._showing:
            self.changed.emit()

    def _add_page(self, title: str, *rows: tuple[Any, ...]) -> None:
        """Each row is a label, one or two widgets, and their tool tip."""
        page = QWidget()
        grid = QGridLayout(page)
        grid.setContentsMargins(6, 4, 6, 4)
        grid.setVerticalSpacing(2)
        for row, (text, *widgets, tip) in enumerate(rows):
            self._rows[widgets[0]] = [QLabel(text), *widgets]
            for column, widget in enumerate(self._rows[widgets[0]]):
                widget.setToolTip(tip)
                widget.setAccessibleName(text)
                grid.addWidget(widget, row, column)
                grid.setColumnStretch(column, (0, 3, 2)[column])
        grid.setRowStretch(len(rows), 1)
        self.addTab(page, title)
