"""Speed of a block's field beside Harmonica's compiled prism: python -m magwavelet.benchmarks.block_field

Both give the total-field anomaly at the same scattered points, on one thread, in double precision, after warm-up.
It needs Harmonica, which `make bench` installs in .venv-bench.
"""

from __future__ import annotations

import harmonica
import numpy as np

from ..core import Body, MainField, Mesh
from ..core.shapes.forward import field_at
from ..core.survey.field import unit_vector
from .timing import median_times, print_times

POINTS, REPEATS = 2000, 200
AGREEMENT = 1e-6  # of the peak: beyond this the two are not doing the same work


def main() -> None:
    east, north = np.random.default_rng(0).uniform(-3000, 3000, (2, POINTS))
    mesh, field = Mesh.regular((61, 61), 100.0, origin=(-3000, -3000)), MainField(20, -5)
    body = Body("block", 0, 0, 300, 900, 600, 500, magnetization=2, inclination=-35, declination=40)
    prism = [-body.width / 2, body.width / 2, -body.length / 2, body.length / 2, -body.top - body.height, -body.top]
    upward = np.array([1, 1, -1])  # Harmonica's third axis
    magnetization = tuple((body.vector * upward)[:, None])
    direction, points = unit_vector(field.inclination, field.declination) * upward, (east, north, np.zeros(POINTS))

    def theirs() -> np.ndarray:
        parts = harmonica.prism_magnetic(points, prism, magnetization, "b", parallel=False, disable_checks=True)
        return direction @ np.array(parts)

    def ours() -> np.ndarray:
        return field_at([body], mesh, field, east, north)

    difference = np.abs(ours() - theirs()).max() / np.abs(theirs()).max()
    if not difference < AGREEMENT:
        raise SystemExit(f"The two fields differ by {difference:.1e} of the peak.")
    times = median_times({"Harmonica": theirs, "`field_at`": ours}, REPEATS)
    print_times(f"Field of a block at {POINTS:,} points", times, "harmonica", "numba")
    print(f"The two fields agree to {difference:.0e} of the peak.")


if __name__ == "__main__":
    main()
