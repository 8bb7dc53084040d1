"""The lines behind a grid, on synthetic grids whose lines are known."""

import numpy as np
import pytest
from magwavelet.core import Grid, Mesh, Settings, interpret_grid
from magwavelet.core.survey.line_spacing import estimate_lines, line_cells
from scipy import interpolate, ndimage
from synthetic_lines import CLEARANCE, FIELD, dipole, sphere

MESH = Mesh.regular((90, 90), (20.0, -20.0), origin=(-900, 900))
BODY = sphere(30, -50, 80)


def gridded(spacing, azimuth=0.0, kind="cubic"):
    """Splines across straight lines, of which one passes 80 m from the origin."""
    turn = np.exp(-1j * np.radians(azimuth))
    across, along = np.arange(-1400 // spacing, 1400 // spacing) * spacing + 80, np.arange(-1400, 1400, 20.0)
    place = (across[:, None] + 1j * along) * turn
    value = dipole(BODY, place.real, place.imag, CLEARANCE) + np.random.default_rng(0).normal(0, 0.3, place.shape)
    east, north = MESH.lattice()
    cells = (east + 1j * north) / turn
    spline = interpolate.RectBivariateSpline(across, along, value, kx=3 if kind == "cubic" else 1)
    return spline.ev(cells.real, cells.imag)


@pytest.mark.parametrize(("spacing", "azimuth", "kind"), [(100, 0, "cubic"), (87, 90, "linear"), (140, 25, "linear")])
def test_the_spacing_and_direction_are_recovered_and_the_lines_followed(spacing, azimuth, kind):
    values = gridded(spacing, azimuth, kind)
    values[:10, :30] = np.nan
    found = estimate_lines(Grid(values, MESH))
    assert found.spacing == pytest.approx(spacing, rel=0.03) and abs((found.azimuth - azimuth + 90) % 180 - 90) < 2
    cells = line_cells(values, MESH, *found)
    across = ((cells.east + 1j * cells.north) * np.exp(1j * np.radians(azimuth))).real
    assert np.quantile(np.abs((across - 80 + spacing / 2) % spacing - spacing / 2), 0.9) < 0.4 * MESH.cell
    assert len(cells) == pytest.approx(np.isfinite(values).sum() * MESH.cell / spacing, rel=0.2)


def test_grids_that_were_not_made_from_lines_raise_no_alarm():
    exact, rng = dipole(BODY, *MESH.lattice(), CLEARANCE), np.random.default_rng(1)
    noisy = exact + rng.normal(0, 0.5, exact.shape)
    stretched = [ndimage.affine_transform(noisy, np.diag([1, 0.8]), order=order) for order in (0, 1, 3)]
    for values in (exact, exact.astype("float32"), np.round(exact), noisy, 0 * exact, np.nan * exact, *stretched):
        assert estimate_lines(Grid(values, MESH)) is None


def test_lines_that_do_not_show_are_taken_as_stated():
    noise = np.random.default_rng(2).normal(size=MESH.shape)
    cells = line_cells(noise, MESH, 120, 90)
    assert set(np.diff(np.unique(cells.north))) == {120}
    assert line_cells(noise, MESH, 40, 90) is None


def test_a_sphere_between_the_lines_keeps_its_depth():
    settings = Settings(CLEARANCE, shapes=("sphere", "block", "plate"), line_spacing=100)
    (source,) = interpret_grid(Grid(gridded(100, kind="linear"), MESH), FIELD, settings)
    assert source.shape == "sphere" and abs(source.depth - BODY.depth) < min(2, 2 * source.depth_sd)
