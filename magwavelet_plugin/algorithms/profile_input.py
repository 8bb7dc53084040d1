"""The input that the profile algorithms share: readings in a point layer or a plain table, line by line."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...core import InputError
from ...core.formats.names import with_role
from .. import compat
from ..i18n import tr
from ..layers.profile_lines import Line, LineReader
from ..layers.tables import Table, read_table
from .base import Algorithm, Run


def add_profile_parameters(algorithm: Algorithm) -> None:
    """INPUT, VALUE_FIELD, DISTANCE_FIELD and LINE_FIELD."""
    algorithm.add(
        QgsProcessingParameterFeatureSource("INPUT", tr("Readings"), [compat.TABLE]),
        tr("Points in any CRS, or a plain table. Stations may be uneven, repeated or missing, and run either way."),
    )
    columns = (
        (
            "VALUE_FIELD",
            tr("Value field"),
            tr(
                "The total field or its anomaly, in nT or a unit that its name states. Empty: the field named like one."
            ),
        ),
        (
            "DISTANCE_FIELD",
            tr("Distance field"),
            tr("Metres along the line. A plain table needs it; for points, empty measures true metres between them."),
        ),
        (
            "LINE_FIELD",
            tr("Line field"),
            tr("Each of its values is a profile of its own. Empty: the field called “line”, if there is one."),
        ),
    )
    for name, label, help in columns:
        # Any type, as the columns of a CSV file are all text. Optional, or the dialog would start on the first field.
        algorithm.add(QgsProcessingParameterField(name, label, None, "INPUT", compat.ANY_FIELD, False, True), help)


def read_lines(run: Run) -> tuple[Table, list[Line]]:
    """The input and its lines, in the order they first appear."""
    table = read_table(run.algorithm, run.parameters, "INPUT", run.context, run.feedback)
    named = {name: table.find(run.text(name)) for name in ("DISTANCE_FIELD", "LINE_FIELD") if run.given(name)}
    value, line = _value_field(run, table, named.get("LINE_FIELD")), named.get("LINE_FIELD", "")
    if not line:
        line = next((name for name in table.names if name.lower() == "line" and name not in named.values()), "")
        if line:
            run.info(tr("Each value of the field “{name}” is taken as a line of its own.").format(name=line))
    reader = LineReader(table, run.context.transformContext(), run.warn, run.poll)
    lines = reader.lines(value, line, named.get("DISTANCE_FIELD", ""), run.number("AZIMUTH"))
    stations = sum(line.profile.distance.size for line in lines)
    run.info(tr("Lines: {lines}, with {stations} stations.").format(lines=len(lines), stations=stations))
    return table, lines


def _value_field(run: Run, table: Table, line: str | None) -> str:
    listing = ", ".join(table.names)
    if run.given("VALUE_FIELD"):
        name = table.find(run.text("VALUE_FIELD"))
        if name == line or with_role([name], "line"):
            message = tr("“{name}” is the line field, and cannot be the value field too. Choose another of: {names}.")
            raise InputError(message.format(name=name, names=listing))
        return name
    found = with_role(table.names, "value")
    if found is None:
        message = tr("No field is named like a magnetic value. Choose the value field from: {names}.")
        raise InputError(message.format(names=listing))
    run.info(tr("The field “{name}” is taken as the value.").format(name=found))
    run.used[tr("Value field")] = found
    return found
