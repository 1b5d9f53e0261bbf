"""Dense BFGS in O(n²) a step. scipy's takes O(n³), and its L-BFGS stalls on stiff penalties."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2

from qfti.physics.arrays import Floats


def minimise(
    loss: Callable[[Floats], tuple[float, Floats]], x: Floats, inverse: Floats, evaluations: int
) -> Floats:
    """The best point within so many evaluations.

    `inverse` is the inverse Hessian to start from, in Fortran order; its upper triangle is
    updated in place, so that the next call carries on from it.
    """
    value, gradient = loss(x)
    while evaluations > 0:
        direction = dsymv(-1.0, inverse, gradient)
        slope = gradient @ direction
        if not slope < -1e-10:
            break
        # Weak Wolfe conditions by doubling and bisection, which kinks in the curvature survive.
        low, high, step = 0.0, np.inf, 1.0
        for _ in range(30):
            new_value, new_gradient = loss(x + step * direction)
            evaluations -= 1
            if not new_value <= value + 1e-4 * step * slope:
                high = step
                parabola = -slope * step**2 / (2 * (new_value - value - slope * step))
                step = (low + high) / 2 if low else max(step / 10, parabola)
            elif new_gradient @ direction < 0.9 * slope:
                low = step
                step = 3 * step if high == np.inf else (low + high) / 2
            else:
                break
        else:
            break
        move, change = step * direction, new_gradient - gradient
        x, value, gradient = x + move, new_value, new_gradient
        curvature, mapped = move @ change, dsymv(1.0, inverse, change)
        other = (1 + change @ mapped / curvature) / 2 * move - mapped
        dsyr2(1 / curvature, move, other, a=inverse, overwrite_a=True)
    return x
