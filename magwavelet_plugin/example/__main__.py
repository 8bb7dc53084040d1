"""`make demo`: interpret the synthetic survey or a given grid with no window, and print the sources."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback

from ...core.errors import Cancelled, MagWaveletError
from ...core.formats.geosoft import is_geosoft_grid
from ..plugin import MagWaveletPlugin
from . import printout, project, scene, workflow

ASSUMED_DATE = "2010-01-01"  # fixed, so that the same command always gives the same answer


class Console(QgsProcessingFeedback):
    """Prints an algorithm's log, and on a terminal its progress."""

    def __init__(self) -> None:
        super().__init__()
        self.erase = "\r    \r" if sys.stdout.isatty() else ""
        if self.erase:
            self.progressChanged.connect(lambda percent: print(f"{percent:3.0f}%", end="\r", flush=True))

    def pushInfo(self, text: str) -> None:
        print(f"{self.erase}  {text}", flush=True)

    def pushWarning(self, text: str) -> None:
        self.pushInfo(f"Warning: {text}")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make demo", description=__doc__)
    for name in ("grid", "out", "inclination", "declination", "survey-date", "sensor-height"):
        parser.add_argument(f"--{name}", default="", help="empty if not given")
    return parser.parse_args(arguments)


def survey_parameters(options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    """The parameters that describe the user's survey, and what was assumed for those not given."""
    names = "INCLINATION", "DECLINATION", "SURVEY_DATE", "SENSOR_HEIGHT"
    survey = {name: value for name in names if (value := getattr(options, name.lower()).strip())}
    assumed = []
    if not survey.keys() & set(names[:3]):
        survey["SURVEY_DATE"] = ASSUMED_DATE
        assumed.append(
            f"Assumed: the main field is the IGRF of {ASSUMED_DATE}. It drifts by degrees in a decade, which alters "
            "dips and remanence.\n  Give SURVEY_DATE=1992-06-30, or INCLINATION=… DECLINATION=…"
        )
    if "SENSOR_HEIGHT" not in survey:
        assumed.append("Assumed: no sensor height, so depths are below the sensor.\n  Give SENSOR_HEIGHT=… in metres.")
    return survey, assumed


def demonstrate(options: argparse.Namespace, feedback: QgsProcessingFeedback) -> None:
    grid = Path(options.grid).expanduser().absolute() if options.grid else None
    if grid is not None and not grid.exists():
        raise MagWaveletError(f"{grid} does not exist. Give the path of a magnetic grid as GRID=…")
    survey, assumed = survey_parameters(options)
    if grid is None and (given := [name for name, value in survey.items() if value != ASSUMED_DATE]):
        raise MagWaveletError(f"{', '.join(given)}: only for a grid of your own. Add GRID=…")
    folder = Path(options.out or Path("demo", grid.stem if grid else "synthetic")).expanduser().absolute()
    folder.mkdir(parents=True, exist_ok=True)
    if grid is None:
        print(f"Interpreting synthetic flight lines at inclination {scene.MAIN_FIELD.inclination:g}°", flush=True)
        workflow.build_example(folder, feedback)
        table, assumed = printout.beside_truth(printout.read_rows(folder / workflow.SOURCES)), []
        saved = project.write_project(folder, "Synthetic example", lambda new: project.add_example(new, folder))
    else:
        print(f"Interpreting {grid.name}", *assumed, sep="\n", flush=True)
        context, name = QgsProcessingContext(), grid.stem
        if grid.is_file() and is_geosoft_grid(grid):  # QGIS could not draw it in the project
            imported = {"INPUT": grid, "OUTPUT": folder / f"{name}_imported.tif"}
            grid = Path(workflow.run_algorithm("importgrid", imported, context, feedback)["OUTPUT"])
        drawn: Path = grid
        workflow.interpret(grid, survey, folder, context, feedback)
        table = printout.source_list(printout.read_rows(folder / workflow.SOURCES))
        saved = project.write_project(folder, name, lambda new: project.add_results(new, folder, drawn, name))
    places = f"Layers:   {folder}\nProject:  {saved}\nReport:   {folder / workflow.REPORT}"
    print("    \n" + "\n\n".join([table, *assumed, places]))


def main() -> int:
    options = parse(None)
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    with tempfile.TemporaryDirectory() as profile:  # the user's own QGIS settings are neither read nor changed
        os.environ.setdefault("XDG_RUNTIME_DIR", profile)
        application = QgsApplication([], False, profile)
        application.initQgis()
        plugin, feedback = MagWaveletPlugin(None), Console()
        plugin.initProcessing()
        signal.signal(signal.SIGINT, lambda *_: feedback.cancel())
        try:
            demonstrate(options, feedback)
        except (MagWaveletError, QgsProcessingException, OSError) as error:
            print("Cancelled." if isinstance(error, Cancelled) else f"Error: {error}", file=sys.stderr)
            return 1
        finally:
            plugin.unload()
            gc.collect()  # layers must go before QGIS does
            application.exitQgis()
    return 0


if __name__ == "__main__":
    sys.exit(main())
