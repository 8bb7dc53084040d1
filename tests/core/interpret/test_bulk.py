"""The magnetization of an intrusion that is no simple shape."""

import numpy as np
from magwavelet.core import Body, Grid, MainField, Mesh, Settings, Start, fit_bodies, forward_model
from magwavelet.core.interpret import refit
from magwavelet.core.survey.field import angle_between, unit_vector

FIELD, DIRECTION = MainField(-20, 0), (-65, -15)
MESH = Mesh.regular((70, 70), 130.0, origin=(-4500, -4500))


def error(bodies):
    values = forward_model(bodies, MESH, FIELD, sensor_height=100) + np.random.default_rng(0).normal(0, 1, MESH.shape)
    (source,) = fit_bodies(Grid(values, MESH), FIELD, [Start(0, 0, "block", body=bodies[0])], Settings(100))
    return angle_between(unit_vector(source.mag_inc, source.mag_dec), unit_vector(*DIRECTION))


def test_an_offset_cap_turns_the_magnetization_less_than_it_does_in_a_sharp_fit(monkeypatch):
    root = Body("block", 0, 0, 400, 1600, 1600, 2500, 0, 90, 5, *DIRECTION)
    bodies = [root, Body("block", -250, -250, 80, 1400, 1400, 320, 0, 90, 5, *DIRECTION)]
    in_bulk = error(bodies)
    monkeypatch.setattr(refit, "refit_in_bulk", lambda *_: None)
    assert in_bulk < 0.7 * error(bodies)
