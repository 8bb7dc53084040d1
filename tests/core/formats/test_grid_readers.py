"""Geosoft grids and XYZ meshes: seeded round trips, limits and damage."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from geosoft_files import DUMMIES, geosoft_bytes
from magwavelet.core import InputError
from magwavelet.core.formats import geosoft, gxf
from magwavelet.core.formats.geosoft import GeosoftGrid, is_geosoft_grid
from magwavelet.core.formats.lattice import grid_from_points


def read(path, data=None):
    if data is not None:
        path.write_bytes(data)
    grid = GeosoftGrid(path)
    values = np.full(grid.shape, np.inf)
    for rows, columns, strip in grid.strips():
        values[rows, columns] = strip
    return values, grid.transform


def centres(shape, t):
    rows, columns = np.indices(shape) + 0.5
    return t[0] + t[1] * columns + t[2] * rows + 1j * (t[3] + t[4] * columns + t[5] * rows)


def nodes(shape, step, origin, rotation):
    north, east = np.indices(shape)
    return complex(*origin) + (east * step[0] + 1j * north * step[1]) * np.exp(1j * np.radians(rotation))


@pytest.mark.parametrize("kind", DUMMIES)
def test_geosoft_round_trip(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(geosoft, "STRIP_CELLS", 70)
    random = np.random.default_rng(list(DUMMIES).index(kind))
    for _ in range(25):
        stored = random.integers(0 if kind[0] == "u" else -100, 120, random.integers(1, 30, 2)).astype(float)
        stored[random.random(stored.shape) < 0.2] = np.nan
        place = {
            "step": tuple(random.uniform(1, 99, 2)),
            "origin": random.normal(0, 1e6, 2),
            "rotation": random.choice([0, -30, 117]),
        }
        form = {"order": random.choice([1, -1]), "block": random.choice([0, 1, 7, 99]), "base": 5e4, "multiplier": 8}
        values, transform = read(tmp_path / "a.grd", geosoft_bytes(stored, kind, **place, **form))
        assert is_geosoft_grid(tmp_path / "a.grd")
        np.testing.assert_array_equal(values[::-1], stored / 8 + 5e4)
        np.testing.assert_allclose(
            centres(values.shape, transform)[::-1], nodes(stored.shape, **place), atol=1e-6, rtol=0
        )


@pytest.mark.parametrize("block", [0, 4])
def test_a_truncated_geosoft_grid_is_refused_and_a_damaged_one_raises_only_our_error(block, tmp_path):
    random = np.random.default_rng(block)
    whole, path = geosoft_bytes(random.normal(size=(9, 7)), block=block), tmp_path / "a.grd"
    for length in range(0, len(whole), 7):
        with pytest.raises(InputError, match="truncated"):
            read(path, whole[:length])
    refused = 0
    for _ in range(600):
        data = bytearray(whole)
        for at in random.choice([*range(76), *range(512, len(whole))], 2):
            data[at] = random.integers(256)
        try:
            assert np.isfinite(read(path, data)[1]).all()
        except InputError:
            refused += 1
    assert refused > 40


def test_false_claims_are_refused_in_little_memory(tmp_path):
    plain, packed = (bytearray(geosoft_bytes(np.zeros((4, 4)), block=block)) for block in (0, 4))
    bomb = packed[:540] + bytes(16) + zlib.compress(bytes(50 << 20))
    struct.pack_into("<i", bomb, 536, len(bomb) - 540)
    cases = [(bomb, "wrong size")]
    for data, sides, words in (
        (plain, (2**31 - 1, 2), "limits"),
        (plain, (900_000, 900_000), "limits"),
        (plain, (50_000, 50_000), "header claims"),
        (packed, (900_000, 4), "less data"),
    ):
        cases.append((data[:8] + struct.pack("<2i", *sides) + data[16:], words))
    tracemalloc.start()
    for data, words in cases:
        with pytest.raises(InputError, match=words):
            read(tmp_path / "a.grd", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20


def test_a_colour_grid_is_a_picture_and_a_surfer_grid_is_not_geosoft(tmp_path):
    data = geosoft_bytes(np.zeros((4, 4)), "u4")
    with pytest.raises(InputError, match="picture"):
        read(tmp_path / "a.grd", data[:4] + b"\3" + data[5:])
    (tmp_path / "a.grd").write_bytes(b"DSBB" + data[4:])
    assert not is_geosoft_grid(tmp_path / "a.grd")


def test_a_gxf_file_that_lacks_values_is_truncated(tmp_path):
    for text in ("0\n#GRID\n1 2 3\n4 5", "2\n#GRID\n%&"):
        (tmp_path / "a.gxf").write_text("#POINTS\n3\n#ROWS\n2\n#GTYPE\n" + text)
        with pytest.raises(InputError, match="truncated"):
            gxf.read_gxf(tmp_path / "a.gxf")


def test_xyz_round_trip_in_any_order_with_holes_and_rounded_coordinates():
    random = np.random.default_rng(0)
    for case in range(200):
        shape, step = random.integers(6, 40, 2), random.uniform(5, 50, 2)
        rotation = random.uniform(-40, 40) * (case % 3 == 0)
        truth, values = nodes(shape, step, random.normal(0, 1e6, 2), rotation), random.normal(size=shape)
        values[1:-1, 1:-1][random.random(shape - 2) < 0.3] = np.nan
        values[3] = np.nan
        order = np.flatnonzero(~np.isnan(values))
        order = order if rotation else random.permutation(order)
        points = np.round(truth.ravel()[order], 1)
        grid, transform = grid_from_points(points.real, points.imag, values.ravel()[order])
        np.testing.assert_array_equal(grid[::-1], values)
        assert np.abs(centres(grid.shape, transform)[::-1] - truth).max() < 0.05 * step.min()


def test_points_off_a_mesh_and_clashing_nodes_are_refused():
    random = np.random.default_rng(1)
    scattered = random.uniform(0, 5000, (2, 400))
    lines = np.repeat(np.arange(8) * 200.0, 50) + random.normal(0, 40, 400), np.tile(np.arange(50) * 7.0, 8)
    for x, y in (scattered, scattered.round(), lines, (np.arange(400.0), np.zeros(400))):
        with pytest.raises(InputError, match="regular mesh"):
            grid_from_points(np.array(x), np.array(y), np.ones(len(x)))
    with pytest.raises(InputError, match="two different values"):
        grid_from_points(np.array([0.0, 1, 0, 1, 1]), np.array([0.0, 0, 1, 1, 1]), np.arange(5.0))
