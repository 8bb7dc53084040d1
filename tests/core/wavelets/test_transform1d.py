"""The 1-D transform against closed forms and the papers' tables."""

import numpy as np
import pytest
from magwavelet.benchmarks import papers
from magwavelet.core import InputError, MainField, Profile, cwt1d, line_weight_filter
from magwavelet.core.locate.phase_edges import apparent_size
from magwavelet.core.published.depth_factor import INDICES, computed_factors
from magwavelet.core.survey.field import unit_vector
from magwavelet.core.wavelets.maxima1d import find_maxima, white_response
from scipy import signal

REAL_PARTS = {
    "farshad-sailhac": lambda x: (4 - 2 * x**2) / (x**2 + 4) ** 2.5 - (1 - 2 * x**2) / (x**2 + 1) ** 2.5,
    "poisson": lambda x: -2 / np.pi * x / (1 + x**2) ** 2,
    "poisson-hardy": lambda x: -2 / np.pi * (1 - 3 * x**2) / (1 + x**2) ** 3,
}
X = np.arange(-2000.0, 2001)


@pytest.mark.parametrize("name", REAL_PARTS)
@pytest.mark.parametrize("n", [0, 1.5])
def test_an_impulse_returns_the_wavelet(name, n):
    scale = 12.0
    got = cwt1d(Profile(X, X == 0), [scale], wavelet=name, normalization=n).coefficients[0]
    wavelet = signal.hilbert(REAL_PARTS[name](X / scale))
    expected = wavelet[::-1].conj() * scale ** (-0.5 - n)
    assert np.abs(got - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("size", [700, 4001])
def test_a_broad_scale_is_the_same_from_a_short_fft_as_from_a_whole_one(size):
    """Beside a fine scale, it shares that one's FFT."""
    profile = Profile(np.arange(size), np.random.default_rng(0).normal(size=size).cumsum())
    for scale in (45, 170):
        short, whole = (cwt1d(profile, scales).coefficients[-1] for scales in ([scale], [1, scale]))
        assert 0 < np.abs(short - whole).max() < 3e-6 * np.abs(whole).max()


def test_the_gradient_option_is_the_transform_of_the_derivative():
    x = 5 * X
    field, slope = 1e6 / (x**2 + 200**2), -2e6 * x / (x**2 + 200**2) ** 2
    got, expected = cwt1d(Profile(x, field), [4, 30], gradient=True), cwt1d(Profile(x, slope), [4, 30])
    assert np.abs(got.coefficients - expected.coefficients).max() < 1e-3 * expected.modulus.max()


def test_a_trend_and_the_main_field_change_nothing():
    field = 1e5 / (X**2 + 30**2)
    plain, raised = (cwt1d(Profile(X, values), wavelet="poisson") for values in (field, field + 54000 + 0.3 * X))
    assert np.abs(plain.coefficients - raised.coefficients).max() < 1e-5 * plain.modulus.max()


@pytest.mark.parametrize(
    ("field", "gradient", "printed"),
    [(papers.EQUATOR, False, papers.FIELD_2020), (papers.POLE, True, papers.PLAIN_2017)],
)
def test_the_printed_scales_of_the_maximum(field, gradient, printed):
    computed = [papers.peak_scale(depth, field, gradient=gradient) for depth in papers.DEPTHS]
    assert computed == pytest.approx(printed, rel=0.06)


@pytest.mark.parametrize(("inclination", "k"), [(0, 0.91), (30, 0.84), (45, 0.75), (90, 0.61)])
def test_k_of_a_sphere_follows_the_inclination(inclination, k):
    from_spectrum = computed_factors("farshad-sailhac", False, 0, unit_vector(inclination, 0))[-1]
    from_transform = 3 / (0.2 * papers.peak_scale(3, MainField(inclination, 0), gradient=False))
    assert from_spectrum == pytest.approx(from_transform, rel=0.01)
    assert from_spectrum == pytest.approx(k, rel=0.03)


def test_k_of_long_bodies_has_a_closed_form_for_poisson_hardy():
    # |W| ∝ a^(2.5 − n) / (a + z)^(N + 3) on the gradient.
    long = INDICES <= 2
    expected = (INDICES[long] + 3) / (2.5 - 1.0) - 1
    assert computed_factors("poisson-hardy", True, 1.0, None)[long] == pytest.approx(expected, rel=0.01)


def test_normalization_splits_the_two_spheres_of_2017():
    profile = papers.line_over([papers.buried(*body[:4], papers.POLE) for body in papers.MODELS_2017[2]], papers.POLE)
    plain, normed = (find_maxima(cwt1d(profile, gradient=True, normalization=n)) for n in (0, 1.5))
    assert [peak.distance for peak in plain] == pytest.approx([50e3], abs=600)
    assert [peak.distance for peak in normed] == pytest.approx([50e3, 43e3], abs=600)


@pytest.mark.parametrize("gradient", [False, True])
def test_white_noise_has_the_predicted_level_and_no_maximum(gradient):
    noise = Profile(2 * X, np.random.default_rng(0).normal(size=X.size))
    scalogram = cwt1d(noise, [1, 1.5, 2, 3, 4, 6], gradient=gradient, normalization=0.5)
    assert np.sqrt((scalogram.modulus**2).mean(axis=1)) == pytest.approx(white_response(scalogram), rel=0.08)
    assert find_maxima(scalogram) == []


@pytest.mark.parametrize("options", [{"scales": []}, {"scales": [0]}, {"scales": [1e5]}, {"normalization": np.nan}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        cwt1d(Profile(X, X**2), **options)


def test_phase_edges_give_the_width_of_a_wide_body_in_any_field():
    for phase in (1, 1j, np.exp(0.8j)):
        values = (phase * np.log((X + 60 - 10j) / (X - 60 - 10j))).real
        assert apparent_size(values, 2.0, 2000) == pytest.approx(240, rel=0.03)
    assert apparent_size(np.random.default_rng(1).normal(size=200), 1.0, 100) is None


def test_the_filter_is_the_convolution_with_the_hermite_functions():
    sigma, values = 7.0, np.random.default_rng(2).normal(size=X.size)
    t = np.arange(-60, 61) / sigma
    kernel = np.exp(-(t**2) / 2) * (0.07 - 0.1 * (t**2 - 1) / np.sqrt(8))
    expected = np.convolve(values, kernel / kernel.sum(), "same")
    assert line_weight_filter(Profile(X, values), sigma).values[60:-60] == pytest.approx(expected[60:-60], abs=1e-9)


def test_the_filter_keeps_a_straight_line_at_uneven_stations():
    x = np.sort(np.random.default_rng(3).uniform(0, 100, 60))
    assert line_weight_filter(Profile(x, 54000 + 2 * x), 5).values == pytest.approx(54000 + 2 * x, abs=1e-6)
