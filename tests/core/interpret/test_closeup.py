"""The window around a source, against the dipole's closed form."""

import numpy as np
import pytest
from magwavelet.core import Body, Grid, MainField, Mesh, Source, forward_model
from magwavelet.core.interpret import closeup
from magwavelet.core.interpret.closeup import close_up
from magwavelet.core.shapes.solid import Survey

FIELD = MainField(0, 0)


def turned_mesh(cells, spacing, turn):
    """A mesh centred on the origin of a plane in which true north has the azimuth `turn`."""

    def locate(columns, rows):
        one = np.ones(rows.size)
        return (columns - cells / 2) * spacing, (cells / 2 - rows) * spacing, one, turn * one

    return Mesh.curved((cells, cells), locate)


def view_of(depth, mesh, east=0.0):
    body = Body("sphere", east, 0, depth - 100, 200, 200, 200, inclination=0, magnetization=5)
    x, y = mesh.lattice()
    values = forward_model([body], mesh, FIELD) + 40_000 + 0.01 * x - 0.02 * y
    source = Source(east, 0, "sphere", depth, 1, 1, "good", body=body)
    return body, close_up(Grid(values, mesh), Survey(mesh, FIELD, 0), source, [body])


@pytest.mark.parametrize(("cells", "spacing", "turn"), [(120, 40, 0), (160, 40, 35), (600, 8, -70)])
def test_true_north_is_up_and_the_plane_is_gone(cells, spacing, turn):
    body, view = view_of(400, turned_mesh(cells, spacing, turn))
    east, north = np.meshgrid(view.offsets, view.offsets)
    squared = east**2 + north**2 + 400**2
    dipole = 100 * 5 * body.volume * (3 * north**2 - squared) / squared**2.5
    assert np.abs(view.observed - dipole).max() < 0.02 * np.abs(dipole).max()
    assert np.abs(view.residual).max() < 0.003 * np.abs(dipole).max()


def test_the_scalogram_peaks_over_the_source_at_a_scale_in_step_with_its_depth():
    peaks = []
    for depth in (250, 750):
        _, view = view_of(depth, turned_mesh(200, 30, 0))
        scale, node = np.unravel_index(view.scalogram.argmax(), view.scalogram.shape)
        assert abs(view.offsets[node]) < 0.1 * depth
        assert 0 < scale < view.scales.size - 1
        peaks.append(view.scales[scale])
    assert peaks[1] / peaks[0] == pytest.approx(3, rel=0.15)


def test_there_is_no_data_beyond_the_edge():
    mesh = turned_mesh(100, 40, 0)
    _, view = view_of(400, mesh, east=1960)
    assert np.isnan(view.observed[:, view.offsets > 1]).all()
    assert np.isfinite(view.observed[:, view.offsets < -1]).all()
    assert np.isnan(view_of(400, mesh, east=9000)[1].observed).all()


def test_a_crowded_close_up_keeps_its_own_body_and_the_strongest_others(monkeypatch):
    monkeypatch.setattr(closeup, "MOST_PIECES", 1)
    mesh = Mesh.regular((30, 30), 100)
    bodies = [Body("sphere", east, 1500, 200, 100, 100, 100) for east in (1200, 1800, 1500)]
    grid = Grid(forward_model(bodies[::2], mesh, FIELD), mesh)
    view = close_up(
        grid, Survey(mesh, FIELD, 0), Source(1500, 1500, "sphere", 250, 1, 1, "good", body=bodies[2]), bodies
    )
    assert view.omitted == 1
    assert np.nanmax(np.abs(view.residual)) < 1e-3 * np.nanmax(np.abs(view.model))
