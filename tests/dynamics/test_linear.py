import numpy as np
import pytest
from scipy import integrate
from scipy.special import log_ndtr

from reliab.dynamics.au_beck import log_first_passage
from reliab.dynamics.linear import convolve, impulse_response, state_space


def oscillator(eta, count=300, step=0.02):
    return impulse_response(*state_space({"mass": 1, "damping": 2 * eta * 6, "stiffness": 36}), step, count)


@pytest.mark.parametrize("count", [1, 2, 17, 256, 2001])
@pytest.mark.parametrize("eta", [0, 0.05, 1, 3])
def test_one_degree_of_freedom_at_any_damping(eta, count):
    t, damped = 0.02 * np.arange(count), 6 * np.sqrt(1 - eta**2 + 0j)
    slow, fast = np.exp((-6 * eta + 1j * damped) * t), np.exp((-6 * eta - 1j * damped) * t)
    expected = t * np.exp(-6 * t) if eta == 1 else ((slow - fast) / (2j * damped)).real
    np.testing.assert_allclose(oscillator(eta, count), expected, atol=1e-12)


def test_two_degrees_of_freedom_against_time_integration():
    mass, damping = np.diag([2e4, 1e4]), np.array([[9e4, -1e4], [-1e4, 1e4]])
    stiffness, force = np.array([[7e7, -3e7], [-3e7, 3e7]]), np.array([2e4, 1e4])
    system = {"mass": mass, "damping": damping, "stiffness": stiffness, "force": force, "response": [-1, 1]}

    def motion(t, z):
        return np.append(z[2:], np.linalg.solve(mass, -damping @ z[2:] - stiffness @ z[:2]))

    t = 0.005 * np.arange(200)
    x = integrate.solve_ivp(motion, (0, 1), [0, 0, 1, 1], t_eval=t, rtol=1e-10, atol=1e-13).y
    np.testing.assert_allclose(impulse_response(*state_space(system), 0.005, 200), x[1] - x[0], atol=1e-9)


def test_convolution_does_not_wrap_around():
    kernel, loads = oscillator(0), np.random.default_rng(0).standard_normal((3, 300))
    np.testing.assert_allclose(convolve(kernel, loads), [np.convolve(kernel, f)[:300] for f in loads], atol=1e-12)


@pytest.mark.parametrize("double", [False, True])
def test_au_beck_against_counting(double):
    rng, kernel = np.random.default_rng(1), oscillator(0.05)
    threshold = 2.5 * np.linalg.norm(kernel)
    h = convolve(kernel, rng.standard_normal((40_000, 300)))
    counted = np.mean((np.abs(h) if double else h).max(axis=1) >= threshold)
    sampled = np.exp([log_first_passage(kernel, threshold, double, 20, rng) for _ in range(500)])
    assert abs(sampled.mean() - counted) < 4 * np.sqrt(counted / 40_000 + sampled.var() / 500)


@pytest.mark.parametrize("beta", [8.5, 45])
def test_au_beck_far_in_the_tail(beta):
    # With a kernel of one step the 50 responses are independent, and hardly ever cross together.
    log_p = log_first_passage(np.eye(50)[0] * 1e-30, beta * 1e-30, False, 20, np.random.default_rng(0))
    assert log_p == pytest.approx(np.log(50) + log_ndtr(-beta))


def test_a_system_that_does_not_respond():
    assert log_first_passage(np.zeros(10), 1, False, 5, np.random.default_rng(0)) == -np.inf
