"""x'' + 2 eta omega x' + omega^2 x = f(t)."""


def oscillator(omega: float, eta: float) -> dict[str, float]:
    return {"mass": 1.0, "damping": 2 * eta * omega, "stiffness": omega**2}
