"""The three methods on synthetic lines whose anomalies come from the independent 3-D kernels."""

from dataclasses import replace

import numpy as np
import pytest
from magwavelet.benchmarks import papers
from magwavelet.benchmarks import profiles as synthetic
from magwavelet.core import Body, Cancelled, InputError, MainField, Profile, ProfileSettings, interpret_profile
from magwavelet.core.interpret.profile_result import PROFILE_METHODS
from magwavelet.core.shapes.sections import BOX, RIBBON, SIMPLE, STEP, WIDE_DYKE

FIELD = MainField(35, 20)


def line(*bodies, noise=0.001):
    clean = papers.line_over(bodies, FIELD, 20e3, 20.0)
    scatter = noise * np.ptp(clean.values) * np.random.default_rng(0).normal(size=clean.values.size)
    return Profile(clean.distance, clean.values + scatter, 0.0)


def dyke(width, height, dip):
    """Its top is 200 m down at 10 km, and it dips north."""
    return Body("dyke", 0, 10e3, 200, 1e7, width, height, 270, dip, 2.0, 35, 20)


@pytest.mark.parametrize("form", [*SIMPLE, WIDE_DYKE, RIBBON, STEP, BOX])
def test_derivatives_match_differences(form):
    geometry, x = np.array([3.0, 10, 4, 2, 7])[: 2 + len(form.sizes)], np.linspace(-40, 40, 33)
    for at, step in enumerate(1e-5 * np.eye(geometry.size), 1):
        change = (form.terms(geometry + step, x) - form.terms(geometry - step, x))[:, 0] / 2e-5
        assert form.terms(geometry, x)[:, at] == pytest.approx(change, rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("model", papers.MODELS_2017)
def test_the_default_recovers_every_body_of_2017(model):
    bodies = papers.MODELS_2017[model]
    profile = papers.line_over([papers.buried(*body[:4], papers.POLE) for body in bodies], papers.POLE)
    found = sorted(interpret_profile(profile).sources, key=lambda source: source.distance)
    assert [source.shape for source in found] == [body[0] for body in bodies]
    assert [source.depth for source in found] == pytest.approx([1e3 * body[2] for body in bodies], rel=0.01)
    assert [source.N for source in found] == pytest.approx([synthetic.INDEX[body[0]] for body in bodies], abs=0.1)


@pytest.mark.parametrize(("kind", "error"), [("clean", 0.01), ("wide", 0.03), ("geology", 0.06), ("ragged", 0.03)])
def test_seeded_lines_are_recovered_with_an_honest_sd(kind, error):
    pairs, reported = [], 0
    for seed in range(500, 508):
        profile, field, bodies = synthetic.synthetic_line(synthetic.KINDS[kind], seed)
        sources = interpret_profile(profile, field, ProfileSettings(synthetic.HEIGHT)).sources
        pairs += synthetic.pair(bodies, sources)
        reported += len(sources)
    miss, sd = np.array([np.array([abs(s.depth - b.depth), s.depth_sd]) / (b.depth + 50) for b, s in pairs]).T
    assert len(pairs) >= 0.9 * max(32, reported)
    assert np.median(miss) < error
    assert np.mean(miss < 2 * sd) >= 0.8
    assert np.median(sd) < 3 * error


@pytest.mark.parametrize("method", PROFILE_METHODS)
def test_nothing_is_found_where_there_is_nothing(method):
    random, x = np.random.default_rng(4), np.arange(400.0)
    empty = [0 * x + 5e4, 0.37 * x, random.normal(size=400), np.round(0.3 * random.normal(size=400))]
    for values in empty:
        assert interpret_profile(Profile(x, values), None, ProfileSettings(method=method)).sources == ()
    geology = Profile(x, 8 * synthetic.background(random, 400) + random.normal(size=400))
    for source in interpret_profile(geology, None, ProfileSettings(method=method)).sources:
        assert method != "default"
        assert "hardly stands out from the geological background" in source.notes


def test_a_spike_is_not_a_source():
    values = np.random.default_rng(5).normal(size=300)
    values[120] += 80
    assert interpret_profile(Profile(np.arange(300), values)).sources == ()


def test_a_wide_dipping_body_is_one_source_with_its_sizes():
    (source,) = interpret_profile(line(dyke(600, 500, 55)), FIELD).sources
    sizes = source.distance, source.depth, source.size_cross, source.depth_base, source.dip
    assert sizes == pytest.approx((10e3, 200, 600, 700, 55), rel=0.03)
    assert source.dip_dir == 0


def test_a_thin_sheet_has_a_dip_only_in_a_known_field_and_never_a_width():
    profile = line(dyke(5, 1e6, 60), noise=0.003)
    (known,), (unknown,) = (interpret_profile(profile, field).sources for field in (FIELD, None))
    assert known.dip == pytest.approx(60, abs=1)
    assert (known.size_cross, known.depth_base, known.mag, unknown.dip) == (None,) * 4
    assert "dip assumes induced magnetization" in known.notes
    assert any("not given" in note for note in unknown.notes)


def test_magnetization_and_moment_of_induced_bodies():
    (wide,) = interpret_profile(line(dyke(400, 1e6, 120)), FIELD).sources
    assert (wide.mag, wide.dip, wide.dip_dir) == pytest.approx((2.0, 60, 180), rel=0.03)
    sphere = Body("sphere", 0, 9e3, 200, 200, 200, 200, 0, 90, 3.0, 35, 20)
    (induced,), (remanent,) = (
        interpret_profile(line(body), FIELD).sources for body in (sphere, replace(sphere, inclination=-60))
    )
    assert induced.moment == pytest.approx(3.0 * sphere.volume, rel=0.02)
    assert remanent.moment is None


@pytest.mark.parametrize("method", PROFILE_METHODS)
def test_a_line_run_backward_gives_the_same_source(method):
    forward = line(dyke(20, 600, 50))
    backward = Profile(20e3 - forward.distance, forward.values, 180.0)
    (one,), (other,) = (
        interpret_profile(p, FIELD, ProfileSettings(method=method)).sources for p in (forward, backward)
    )
    assert (20e3 - other.distance, other.depth) == pytest.approx((one.distance, one.depth), abs=5)
    assert other.dip_dir == one.dip_dir


@pytest.mark.parametrize("index", [0, 1, 2])
def test_a_walked_line_with_the_main_field_in_it(index):
    x = 0.5 * np.arange(24)
    u = x - 6.2 - 1.5j
    anomaly = (np.exp(0.6j) * (u**-index if index else np.log(u))).real
    values = 54000 + 300 * anomaly / np.ptp(anomaly) + np.random.default_rng(6).normal(size=24)
    (source,) = interpret_profile(Profile(x, values), None, ProfileSettings(sensor_height=1.0)).sources
    assert (source.distance, source.depth) == pytest.approx((6.2, 0.5), abs=0.15)


@pytest.mark.parametrize("shape", ["sphere", "cylinder", "dyke"])
@pytest.mark.parametrize(("gradient", "n"), [(False, 0), (True, 0), (True, 1.5)])
def test_scale_maxima_read_ideal_sources(shape, gradient, n):
    profile = papers.line_over([papers.buried(shape, 100, 3, 0.04 if shape == "dyke" else 4, FIELD)], FIELD, 200e3)
    settings = ProfileSettings(method="scale-maxima", gradient=gradient, normalization=n)
    (source,) = interpret_profile(profile, FIELD, settings).sources
    assert source.shape == shape
    assert source.depth == pytest.approx(3000, rel=0.1)
    assert pytest.approx(-source.index_fit.slope - 2 - gradient, abs=0.1) == source.N


def test_printed_k_is_the_papers_and_only_for_their_cases():
    profile = papers.line_over([papers.buried("sphere", 50, 3, 2, papers.POLE)], papers.POLE)
    result = interpret_profile(profile, None, ProfileSettings(method="scale-maxima", printed_k=True))
    assert result.sources[0].depth == pytest.approx(1.1247 * 200 * result.maxima[0].scale, rel=0.01)
    with pytest.raises(InputError, match="print k only"):
        interpret_profile(profile, None, ProfileSettings(method="scale-maxima", printed_k=True, normalization=1))


@pytest.mark.parametrize("options", [{}, {"wavelet": "poisson"}, {"filter_sigma": 20.0}])
def test_phase_lines_give_the_width_from_two_meeting_points(options):
    settings = ProfileSettings(method="phase-lines", **options)
    result = interpret_profile(line(dyke(1500, 1e6, 90), noise=1e-4), FIELD, settings)
    (source,) = result.sources
    assert len(result.meeting_points) == 2
    assert (source.depth, source.size_cross) == pytest.approx((200, 1500), rel=0.15)


def test_phase_lines_give_base_and_dip_from_a_lower_meeting_point():
    (source,) = interpret_profile(
        line(dyke(20, 600, 50), noise=1e-4), FIELD, ProfileSettings(method="phase-lines")
    ).sources
    assert (source.depth, source.depth_base, source.dip) == pytest.approx((200, 800, 50), rel=0.15)


def test_progress_rises_and_cancels():
    profile, steps = synthetic.synthetic_line(synthetic.KINDS["crowded"], 1)[0], []
    assert len(interpret_profile(profile, None, ProfileSettings(max_sources=3), progress=steps.append).sources) == 3
    assert len(steps) > 20
    assert np.diff(steps).min() > -1e-12

    def cancel(fraction):
        if fraction > 0.2:
            raise Cancelled

    with pytest.raises(Cancelled):
        interpret_profile(profile, progress=cancel)


def draped(bodies, jitter=0.0):
    """A line 80 m over hills, whose valleys lie lower than the tops of the bodies under the crests."""
    x = np.arange(0, 12e3, 20.0)
    ground = 900 + 250 * (np.sin(x / 450) + 0.4 * np.sin(x / 170 + 1))
    values = np.random.default_rng(2).normal(0, 0.3, x.size)
    for index, position, depth in bodies:
        offset = x - position + 1j * (np.interp(position, x, ground) - depth - ground - 80 - jitter)
        own = (np.exp(0.7j) * (offset**-index if index else np.log(1j * offset))).real
        values += 200 * own / np.ptp(own[np.abs(x - position) < 1000])
    return x, values, ground


@pytest.mark.parametrize("given", ["ground", "up", "both"])
def test_over_hills_depth_is_below_the_ground_over_the_body(given):
    bodies = [(1, 2600, 60), (2, 5700, 150), (0, 9100, 100)]
    x, values, ground = draped(bodies)
    heights = {"ground": ground} if given == "ground" else {"up": ground + 80}
    heights.update({"ground": ground} if given == "both" else {})
    settings = ProfileSettings(sensor_height=5 if given == "both" else 80)
    found = sorted(interpret_profile(Profile(x, values, **heights), None, settings).sources, key=lambda s: s.distance)
    assert [source.shape for source in found] == ["dyke", "cylinder", "contact"]
    for source, (_, position, depth) in zip(found, bodies):
        assert source.depth == pytest.approx(depth, abs=min(3, 3 * source.depth_sd))
        assert source.elevation == pytest.approx(np.interp(position, x, ground) - depth, abs=3)


@pytest.mark.parametrize("real", [True, False])
def test_the_jitter_of_an_altitude_counts_only_if_the_sensor_really_moved(real):
    jitter = np.random.default_rng(3).normal(0, 1, 600)
    x, values, ground = draped([(1, 2600, 60), (2, 5700, 150)], real * jitter)
    result = interpret_profile(Profile(x, values, up=ground + 80 + jitter, ground=ground))
    assert sorted(source.depth for source in result.sources) == pytest.approx([60, 150], abs=3)
    assert np.std(values - result.fitted) < 0.36  # the noise is 0.3


def test_a_body_that_crops_out_stays_under_the_ground_and_is_not_poor():
    x, values, ground = draped([(1, 4400, 0)])
    (source,) = interpret_profile(Profile(x, values, up=ground + 80, ground=ground)).sources
    assert 0 <= source.depth < 2
    assert source.quality != "poor"


@pytest.mark.parametrize("method", PROFILE_METHODS)
def test_every_method_counts_from_the_ground_and_gives_an_elevation_only_if_that_is_known(method):
    level, settings = line(dyke(20, 1e6, 90), noise=1e-4), ProfileSettings(method=method)
    ground = 900 + level.distance / 200
    plain, over, unknown = (
        interpret_profile(Profile(level.distance, level.values, 0.0, **heights), FIELD, settings).sources[0]
        for heights in ({}, {"up": 1000, "ground": ground}, {"up": 1000})
    )
    assert (over.depth, over.elevation) == pytest.approx((plain.depth - 50, 1000 - plain.depth), abs=0.5)
    assert (unknown.depth, unknown.elevation) == (pytest.approx(plain.depth), None)


def test_a_sensor_under_the_ground_is_refused():
    with pytest.raises(InputError, match="datum"):
        Profile(np.arange(20), np.zeros(20), up=300, ground=330)
