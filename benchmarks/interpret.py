"""Time of `interpret_grid` on crowded synthetic scenes, and on a real survey if one is given.

    python -m magwavelet.benchmarks.interpret [--grid FILE --inclination I --declination D --sensor-height H]

The unit is one 2,048² complex64 inverse FFT, timed before and after each row. The scenes run on one thread, and
the survey on one worker and on two. Times are by the clock, so the machine must be idle. Reading a survey needs QGIS.
"""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from ..core import Grid, InputError, MainField, Settings, Source, interpret_grid
from ..core.parallel.executors import open_executor
from ..core.survey.line_spacing import estimate_lines
from .scenes import GROUNDS, make_scene
from .scoring import score, total
from .timing import median_times, print_machine, print_table

Job = tuple[Grid, MainField, Settings]


def fft_unit() -> float:
    block = np.ones((2048, 2048), np.complex64)
    return median_times({"unit": lambda: fft.ifft2(block)}, 7, warm_each=False)["unit"]


def timed(jobs: Sequence[Job], workers: int = 1) -> tuple[list[list[Source]], float, float]:
    """Each job's sources, the seconds of them all, and those of the unit."""
    before = fft_unit()
    began = time.perf_counter()
    with open_executor(workers, warn=print) as executor:
        sources = [interpret_grid(*job, executor=executor) for job in jobs]
    seconds = time.perf_counter() - began
    return sources, seconds, (before + fft_unit()) / 2


def scene_row(ground: str, count: int) -> list[object]:
    scenes = [make_scene(seed, ground) for seed in range(count)]
    sources, seconds, unit = timed([(s.grid, s.main_field, Settings(sensor_height=s.sensor_height)) for s in scenes])
    result = total([score(found, s) for found, s in zip(sources, scenes)])
    each, found = seconds / result.bodies, f"{len(result.hits)} of {result.bodies}"
    return [ground, found, sum(map(len, sources)), f"{each:.2f}", f"{1e3 * unit:.0f}", f"{each / unit:.1f}"]


def read_survey(path: str) -> tuple[str, Grid]:
    """A raster's name and first band, read as the plugin reads it."""
    from qgis.core import QgsApplication

    from ..magwavelet_plugin.layers.rasters import open_raster

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    raster = open_raster(path)
    return raster.name, Grid(raster.grid.read(), raster.grid.mesh)


def survey_row(name: str, job: Job, workers: int) -> list[object]:
    (sources,), seconds, unit = timed([job], workers)
    cells = "{1} × {0}".format(*job[0].mesh.shape)
    return [name, cells, workers, len(sources), f"{seconds:.0f}", f"{1e3 * unit:.0f}", f"{seconds / unit:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenes", type=int, default=4, help="on each ground (default: 4)")
    parser.add_argument("--grid", help="a real survey")
    parser.add_argument("--inclination", type=float)
    parser.add_argument("--declination", type=float)
    parser.add_argument("--sensor-height", type=float, default=0.0)
    options = parser.parse_args()
    if options.grid:
        if None in (options.inclination, options.declination):
            parser.error("a survey needs its inclination and declination")
        try:
            name, grid = read_survey(options.grid)
            settings, lines = Settings(options.sensor_height), estimate_lines(grid)
            if lines is not None:
                settings = replace(settings, line_spacing=lines.spacing, line_azimuth=lines.azimuth)
            job = grid, MainField(options.inclination, options.declination), settings
        except InputError as error:
            parser.error(str(error))
    if options.scenes > 0:
        heading = ("Ground", "Found", "Sources", "Time per body (s)", "Unit (ms)", "Units per body")
        rows = (scene_row(ground, options.scenes) for ground in GROUNDS)
        print_table(f"`interpret_grid` on crowded synthetic scenes, {options.scenes} on each ground", heading, rows)
    if options.grid:
        columns = ("Survey", "Cells", "Workers", "Sources", "Time (s)", "Unit (ms)", "Units")
        print_table("`interpret_grid` on a real survey", columns, (survey_row(name, job, count) for count in (1, 2)))
    print_machine()


if __name__ == "__main__":
    main()
