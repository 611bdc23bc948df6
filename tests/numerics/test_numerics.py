"""Interpolation, quadrature and lognormal expectations, against SciPy and closed forms."""

import dataclasses
import math
import pickle
import signal
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

from vacore import numerics
from vacore.errors import InputError
from vacore.numerics import Axis, Quadrature, Triangle, gauss_hermite, interpolate, lognormal_expectation

QUICK = settings(max_examples=40)
increasing = st.lists(st.floats(1e-6, 1e3), min_size=2, max_size=30).map(np.cumsum)
seeds = st.integers(0, 2**32).map(np.random.default_rng)
LINE = [0.0, 1.0, 3.0]
TRIANGLE = Triangle(axis=LINE)


def black_put(mean, strike, stdev):
    d1 = np.log(mean / strike) / stdev + stdev / 2
    return strike * ndtr(stdev - d1) - mean * ndtr(-d1)


def test_exports():
    assert " ".join(numerics.__all__) == (
        "Axis Quadrature Triangle certainty_equivalent conditional_tail_expectation "
        "gauss_hermite interpolate lognormal_expectation"
    )


def test_import_leaves_scipy_alone():
    subprocess.run([sys.executable, "-c", "import sys, vacore.numerics; assert 'scipy' not in sys.modules"], check=True)


@pytest.mark.parametrize("item", [Axis(nodes=LINE), TRIANGLE, Quadrature(nodes=np.array([-1, 1]), weights=[0.5, 0.5])])
def test_objects_are_frozen_values(item):
    assert {item} == {pickle.loads(pickle.dumps(item)), dataclasses.replace(item)}
    assert b"numerics._" not in pickle.dumps(item)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(item, dataclasses.fields(item)[0].name, ())
    with pytest.raises(TypeError):
        type(item)(*vars(item).values())


def test_spaced_axes_end_exactly():
    assert Axis.uniform(0, 1, 5).nodes == (0, 0.25, 0.5, 0.75, 1)
    nodes = Axis.log(0.3, 700, 50).nodes
    assert (nodes[0], nodes[-1]) == (0.3, 700)
    assert_allclose(np.diff(np.log(nodes)), math.log(700 / 0.3) / 49)


@pytest.mark.parametrize("outside", ["refuse", "extrapolate", "clamp"])
@pytest.mark.parametrize("coordinates", range(1, 7))
def test_interpolation_matches_scipy(coordinates, outside):
    random = np.random.default_rng(coordinates)
    axes = [np.cumsum(random.uniform(0.5, 2, count)) - 3 for count in (7, 2, 5, 3, 4, 6)[:coordinates]]
    values = random.normal(size=[len(axis) for axis in axes])
    low, high = np.array([axis[[0, -1]] for axis in axes]).T
    margin = 0 if outside == "refuse" else 0.5
    points = np.vstack([low, high, random.uniform(low - margin, high + margin, (9000, coordinates))])
    scipy = RegularGridInterpolator(axes, values, bounds_error=False, fill_value=None)
    results = interpolate(axes, values, points, outside=outside)
    assert_allclose(results, scipy(points.clip(low, high) if outside == "clamp" else points), rtol=0, atol=1e-12)
    for threads in (0, 2, 100_000):
        assert_array_equal(interpolate(axes, values, points, outside=outside, threads=threads), results)


@QUICK
@given(increasing, seeds)
def test_any_axis_matches_numpy(nodes, random):
    values = random.normal(size=len(nodes))
    points = np.concatenate([nodes, np.nextafter(nodes, 0), np.nextafter(nodes, np.inf), (nodes[1:] + nodes[:-1]) / 2])
    results = interpolate([Axis(nodes=nodes)], values, points, outside="clamp")
    assert_allclose(results, np.interp(points, nodes, values), rtol=0, atol=1e-13)


def test_any_layout_and_real_type_is_read():
    values = np.arange(9).reshape(3, 3)
    points = np.array([[0.5, 2], [3, 0.25], [1, 1]])
    for same in (points.tolist(), np.asfortranarray(points), points.astype(">f4"), points.astype(object)):
        assert_array_equal(interpolate(np.array([LINE, LINE]), np.asfortranarray(values), same), [3, 6.25, 4])
    assert interpolate([range(2)], (0, 4), [Fraction(1, 4)]) == [1]
    assert interpolate([LINE, LINE], values, []).shape == (0,)


@QUICK
@given(increasing, seeds)
def test_triangle_is_a_square_off_the_diagonal_and_a_line_on_it(nodes, random):
    square = random.normal(size=(len(nodes), len(nodes)))
    triangle, stored = Triangle(axis=nodes), square[np.triu_indices(len(nodes))]
    assert len(triangle) == len(stored)
    assert_allclose(interpolate([triangle], stored, triangle.pairs()), stored, rtol=0, atol=1e-13)

    points = np.sort(random.uniform(nodes[0], nodes[-1], (200, 2)))
    results = interpolate([triangle], stored, points)
    off = np.searchsorted(nodes, points[:, 0]) < np.searchsorted(nodes, points[:, 1])
    assert_allclose(results[off], RegularGridInterpolator([nodes, nodes], square)(points[off]), rtol=0, atol=1e-13)
    assert stored.min() <= results.min() <= results.max() <= stored.max()
    on = interpolate([triangle], stored, points[:, [0, 0]])
    assert_allclose(on, np.interp(points[:, 0], nodes, square.diagonal()), rtol=0, atol=1e-13)


def test_triangles_mix_with_axes_and_extrapolate():
    other = Triangle(axis=Axis.log(1, 4, 4))
    planes = np.einsum("i,j,k,l", np.add(LINE, 1), TRIANGLE.pairs() @ [2, -3], [0, 2], other.pairs() @ [1, 5])
    x = np.sort(np.random.default_rng(0).uniform(-1, 5, (500, 6)))[:, [2, 0, 4, 5, 1, 3]]
    expected = (x[:, 0] + 1) * (x[:, 1:3] @ [2, -3]) * x[:, 3] * (x[:, 4:] @ [1, 5])
    assert_allclose(interpolate([LINE, TRIANGLE, [0, 2], other], planes, x, outside="extrapolate"), expected, atol=1e-9)


def test_clamp_lowers_the_first_coordinate_of_a_triangle():
    results = interpolate([TRIANGLE], TRIANGLE.pairs() @ [10, 1], [[2, 1], [-1, 9], [9, 8]], outside="clamp")
    assert_allclose(results, [11, 3, 33])


@pytest.mark.parametrize("n", [1, 2, 7, 150, 151, 4096, 65_536])
def test_gauss_hermite_gives_normal_moments(n):
    rule = gauss_hermite(n)
    assert len(rule.nodes) == n
    assert (np.diff(rule.nodes) > 0).all()
    for power, moment in enumerate([1, 0, 1, 0, 3, 0, 15, 0, 105][: 2 * n]):
        assert np.dot(rule.weights, np.power(rule.nodes, power)) == pytest.approx(moment, rel=1e-10, abs=1e-12)


def test_physicists_rule_is_refused_with_the_conversion():
    nodes, weights = np.polynomial.hermite.hermgauss(9)
    with pytest.raises(InputError, match=r"multiply the nodes by sqrt\(2\) and divide the weights by sqrt\(pi\)"):
        Quadrature(nodes=nodes, weights=weights)
    rule = Quadrature(nodes=nodes * math.sqrt(2), weights=weights / math.sqrt(math.pi))
    assert_allclose(dataclasses.astuple(rule), dataclasses.astuple(gauss_hermite(9)), atol=1e-14)


@pytest.mark.parametrize("stdev", [0.01, 0.2, 2])
def test_expectation_gives_black_scholes(stdev):
    means = np.geomspace(20, 500, 6000).reshape(3, -1)
    put = black_put(means, 100, stdev)
    for nodes, payoff, outside, expected in [
        ([0, 100, 1e12], [100, 0, 0], "refuse", put),
        ([90, 100, 110], [0, 0, 10], "extrapolate", put + means - 100),
        ([80, 100], [20, 0], "clamp", put - black_put(means, 80, stdev)),
    ]:
        results = lognormal_expectation(nodes, payoff, mean=means, log_stdev=stdev, outside=outside, threads=2)
        assert_allclose(results, expected, rtol=0, atol=1e-11)


@QUICK
@given(seeds, st.floats(-1, 1), st.floats(0.01, 2))
def test_expectation_is_equation_17_of_moenig_and_bauer(random, mu, sigma):
    x = np.concatenate([[0], np.cumsum(random.uniform(0.05, 0.5, 12))])
    psi = random.normal(size=len(x))
    u = [-np.inf, *((np.log(x[1:-1]) - mu) / sigma + sigma / 2), np.inf]
    a = [*((x[1:] * psi[:-1] - x[:-1] * psi[1:]) / np.diff(x)), 0]
    b = [*(np.diff(psi) / np.diff(x)), 0]
    expected = sum(
        ndtr(u[k + 1]) * (a[k] - a[k + 1]) + math.exp(mu) * ndtr(u[k + 1] - sigma) * (b[k] - b[k + 1])
        for k in range(len(x) - 1)
    )
    result = lognormal_expectation(x, psi, mean=math.exp(mu), log_stdev=sigma, outside="extrapolate")
    assert type(result) is float
    assert result == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("stdev", [0, 1])
def test_clamped_expectation_keeps_its_digits_far_from_the_axis(stdev):
    results = lognormal_expectation([1, 2], [0.3, 0.7], mean=[1e-18, 1e12, 1e18], log_stdev=stdev, outside="clamp")
    assert_allclose(results, [0.3, 0.7, 0.7], rtol=1e-14)


def test_expectation_of_a_certain_amount_is_interpolation():
    assert_allclose(lognormal_expectation(LINE, [5, 7, 1], mean=[0, 2, 3], log_stdev=0), [5, 4, 1])
    assert lognormal_expectation(LINE, [5, 7, 1], mean=0, log_stdev=0.3) == 5


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_call_stops_on_a_signal(threads):
    nodes = np.linspace(0, 10, 100_000)
    means = np.ones(1_000_000)  # an hour or more, if nothing stops it
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            lognormal_expectation(nodes, nodes, mean=means, log_stdev=0.2, threads=threads)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


GOOD = {
    interpolate: {"axes": [LINE], "values": [1, 2, 3], "points": [0.5]},
    lognormal_expectation: {"axis": LINE, "values": [1, 2, 3], "mean": 1, "log_stdev": 0.1},
    Quadrature: {"nodes": [-1, 1], "weights": [0.5, 0.5]},
    Axis.uniform: {"low": 1, "high": 2, "count": 3},
    Axis.log: {"low": 1, "high": 2, "count": 3},
}
ON_TRIANGLE = {"axes": [TRIANGLE], "values": range(6)}


@pytest.mark.parametrize(
    ("function", "change", "message"),
    [
        (interpolate, {"points": [3, 3.5, -1]}, "points[1] = [3.5] lies outside axes[0], which spans [0.0, 3.0]"),
        (interpolate, {"points": [-1e-300]}, 'pass outside="extrapolate" or outside="clamp"'),
        (interpolate, {"points": [1, np.nan], "outside": "clamp"}, "points[1] = [nan] is not finite"),
        (interpolate, {"points": [np.inf], "outside": "clamp"}, "points[0] = [inf] is not finite"),
        (interpolate, {"points": [-1e308], "values": [0, 9, 9], "outside": "extrapolate"}, "too large for a float"),
        (interpolate, {"points": [[1, 2]]}, "points has shape (1, 2); give one row for each point, in shape (n, 1)"),
        (interpolate, {"points": [[1], [1, 2]]}, "give rows of equal length"),
        (interpolate, {"points": [0.5, True]}, "points = [0.5, True] holds a boolean"),
        (interpolate, {"points": ["1"]}, "points = ['1'] does not hold real numbers"),
        (interpolate, {"points": None}, "points = None does not hold real numbers"),
        (interpolate, {"points": [10**400]}, "points holds a number too large"),
        (interpolate, {"values": np.ones(3, bool)}, "holds a boolean"),
        (interpolate, {"values": np.ones(3, complex)}, "does not hold real numbers"),
        (interpolate, {"values": np.ma.masked_equal([1, 2, 3], 2)}, "values has masked entries"),
        (interpolate, {"values": [1, 2, np.nan]}, "values[2] = nan is not finite"),
        (interpolate, {"axes": [LINE, [0, 1]], "values": np.ones((2, 3))}, 'indexing="ij"'),
        (interpolate, {"axes": LINE}, "write a single one as [axis]"),
        (interpolate, {"axes": TRIANGLE}, "write a single one as [axis]"),
        (interpolate, {"axes": []}, "axes span 0 coordinates"),
        (interpolate, {"axes": [LINE, *[TRIANGLE] * 3]}, "axes span 7 coordinates"),
        (interpolate, {"axes": [[0, 2, 1]]}, "axes[0][2] = 1.0 follows 2.0, but nodes must increase; sort"),
        (interpolate, {"threads": -1}, "threads = -1"),
        (interpolate, {"threads": True}, "threads = True"),
        (interpolate, {"outside": "nearest"}, "outside = 'nearest' is unknown"),
        (interpolate, {**ON_TRIANGLE, "points": [[2, 1]]}, "outside the triangle axes[0], as 2.0 > 1.0"),
        (interpolate, {**ON_TRIANGLE, "points": [[2, 1]], "outside": "extrapolate"}, "outside the triangle"),
        (interpolate, {**ON_TRIANGLE, "points": [[2, 4]]}, "lies outside axes[0]"),
        (lognormal_expectation, {"mean": [1, 2]}, "mean[1] = 2.0 with log_stdev = 0.1 puts more than 1e-09"),
        (lognormal_expectation, {"axis": [0.9, 1, 3]}, "beyond the axis, [0.9, 3.0]"),
        (lognormal_expectation, {"log_stdev": 30}, "beyond the axis"),
        (lognormal_expectation, {"mean": 4, "log_stdev": 0}, "beyond the axis"),
        (lognormal_expectation, {"mean": 1e308, "values": [0, 0, 9], "outside": "extrapolate"}, "too large"),
        (lognormal_expectation, {"mean": -1}, "mean = -1.0 is negative"),
        (lognormal_expectation, {"log_stdev": -1}, "log_stdev = -1.0 is negative"),
        (lognormal_expectation, {"log_stdev": [1, 2]}, "log_stdev has shape (2,)"),
        (lognormal_expectation, {"values": [1, 2]}, "values has shape (2,)"),
        (Quadrature, {"nodes": [0]}, "nodes has 1 entries and weights has 2"),
        (Quadrature, {"nodes": [], "weights": []}, "are empty"),
        (Quadrature, {"nodes": [0, np.inf]}, "nodes[1] = inf"),
        (Quadrature, {"weights": [1.5, -0.5]}, "weights[1] = -0.5 is negative"),
        (Quadrature, {"weights": [0.5, 0.500002]}, "weights sum to 1.000002"),
        (gauss_hermite, {"n": 0}, "n = 0"),
        (gauss_hermite, {"n": 2.0}, "n = 2.0"),
        (Axis, {"nodes": [1]}, "nodes = [1.0] is too short"),
        (Axis, {"nodes": [LINE]}, "nodes has shape (1, 3)"),
        (Axis, {"nodes": [0, 1e-320]}, "or more apart"),
        (Axis, {"nodes": [0, 1e308]}, "nodes[1] = 1e+308 is too large"),
        (Triangle, {"axis": [1, 1]}, "axis[1] = 1.0 follows 1.0"),
        (Axis.uniform, {"high": 1}, "give low < high"),
        (Axis.uniform, {"count": 1}, "count = 1"),
        (Axis.log, {"low": 0}, "low = 0.0 has no logarithm"),
    ],
)
def test_bad_input_is_named(function, change, message):
    with pytest.raises(InputError) as caught:
        function(**GOOD.get(function, {}) | change)
    assert message in str(caught.value)
