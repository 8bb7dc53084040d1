"""The map from cells to the plane, and back."""

import numpy as np
import pytest
from magwavelet.core import Mesh


@pytest.mark.parametrize("bend", [0.0, 1e-6, 1e-3])
def test_index_inverts_position_on_and_near_a_curved_mesh(bend):
    def locate(column, row):
        z = column - 1j * row
        z = 50 * np.exp(0.3j) * (z + bend * z**2 / 2)
        return z.real, z.imag, np.ones(z.size), np.zeros(z.size)

    whole = Mesh.curved((200, 300), locate)
    for mesh in (whole, whole.window(slice(20, 60), slice(200, 290))):
        cells = np.random.default_rng(0).uniform(-0.09, 1.09, (2, 50)) * np.array(mesh.shape[::-1])[:, None]
        np.testing.assert_allclose(mesh.index(*mesh.position(*cells)), cells, atol=1e-5)
        np.testing.assert_allclose([mesh.index(*mesh.position(*cell)) for cell in cells.T], cells.T, atol=1e-5)
        assert mesh.index(np.empty(0), np.empty(0)).shape == (2, 0)
