"""Elementary functions for formulas and routines, good to a few units in the last place.

The C library's would be called lane by lane, so these are Taylor series after range reduction.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from catalog_env.compiler.lanes import Lanes, formula
from catalog_env.compiler.tracing import Symbol, convert, kind_of

TINY = 1e-150  # Keeps a division finite, and its square is still a normal double.
# 2·atan(t)/t as a polynomial in t², interpolated at Chebyshev's nodes. It is good to 1e-8.
_HALF_ANGLE: Any = (
    np.polynomial.Chebyshev.interpolate(lambda u: 2 * np.arctan(u**0.5) / u**0.5, 9, (0, 1))
    .convert(kind=np.polynomial.Polynomial, domain=(-1, 1))
    .coef.round(12)
    .tolist()
)


def _elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function of single numbers to each element of its arguments, with broadcasting."""
    return np.frompyfunc(function, len(arguments), 1)(*arguments)


def _native(name: str, x: Lanes) -> Lanes:
    """Apply the LLVM intrinsic of this name to each element, or NumPy's function to a constant."""

    def one(value: Any) -> Any:
        if isinstance(value, Symbol):
            return Symbol(f"llvm.{name}", float, convert(value, float))
        return float(getattr(np, name)(value))

    return _elementwise(one, x)


def _select(mask: Any, a: Any, b: Any) -> Any:
    """Return a if `mask` holds and otherwise b, for single numbers that may be symbols."""
    if not isinstance(mask, Symbol):
        return a if mask else b
    kind = kind_of(a, b)
    return Symbol("select", kind, mask, convert(a, kind), convert(b, kind))


def _series(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Return the polynomial Σ cₖ·xᵏ, summed in pairs (Estrin's scheme) so that products overlap."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms = [pair[0] + pair[1] * x if len(pair) == 2 else pair[0] for pair in pairs]
        x = x * x
    return terms[0]


@formula
def where(mask: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """Return a in the lanes where `mask` holds, and b in the others. Both are always worked out."""
    return _elementwise(_select, mask, a, b)


@formula
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return _elementwise(lambda x, y: _select(x < y, x, y), a, b)


@formula
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return _elementwise(lambda x, y: _select(x > y, x, y), a, b)


@formula
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(x, low), high)


@formula
def sqrt(x: Lanes) -> Lanes:
    return _native("sqrt", x)


@formula
def absolute(x: Lanes) -> Lanes:
    return _native("fabs", x)


@formula
def floor(x: Lanes) -> Lanes:
    return _native("floor", x)


@formula
def integer(x: Lanes) -> Lanes:
    """Convert a number to an integer, rounding towards zero."""
    return convert(x, int)


@formula
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of a positive normal number."""
    return _log(x, 10)


def short_log(x: Lanes) -> Lanes:
    """Return ln x to single precision, which is quicker than `log`. For use in a formula only."""
    return _log(x, 5)


def small_float(n: Lanes) -> Lanes:
    """Convert an integer in [0, 2⁵²) to a float, exactly. For use in a formula only.

    AVX2 converts integers one lane at a time. This puts n in the low bits of 2⁵², less 2⁵².
    """
    return Symbol("bitcast", float, n | int(np.float64(2.0**52).view(np.int64))) - 2.0**52


def _log(x: Lanes, terms: int) -> Lanes:
    """Return ln x for a positive normal x = m·2ᵉ, as e·ln 2 + 2·atanh((m − 1)/(m + 1)).

    The atanh is a series of this many `terms`.
    """
    bits = Symbol("bitcast", int, x)
    biased = (bits + ((1023 << 52) - int(np.float64(0.5**0.5).view(np.int64)))) >> 52
    m = Symbol("bitcast", float, bits - ((biased - 1023) << 52))
    s = (m - 1.0) / (m + 1.0)
    return (small_float(biased) - 1023) * math.log(2) + s * _series(
        s * s, [2 / (2 * k + 1) for k in range(terms)]
    )


@formula
def exp(x: Lanes) -> Lanes:
    """Return eˣ, with x held within ±700."""
    x = clip(x, -700.0, 700.0)
    n = floor(x / math.log(2) + 0.5)
    # Adding 2⁵² puts the biased exponent in the lowest bits, with no conversion to an integer.
    power = Symbol("bitcast", float, Symbol("bitcast", int, n + (2.0**52 + 1023)) << 52)
    return power * _series(x - n * math.log(2), [1 / math.factorial(k) for k in range(14)])


@formula
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """Return the angle in [0, π] of the point (x, y), for y ≥ 0 [rad]."""
    steep = y > absolute(x)
    low, high = minimum(y, absolute(x)), maximum(maximum(y, absolute(x)), TINY)
    middle = low > math.tan(math.pi / 16) * high
    top = low > math.tan(3 * math.pi / 16) * high
    base = where(top, math.pi / 4, where(middle, math.pi / 8, 0.0))
    slope = where(top, 1.0, where(middle, math.tan(math.pi / 8), 0.0))
    t = (low - slope * high) / (high + slope * low)
    angle = base + t * _series(t * t, [(-1) ** k / (2 * k + 1) for k in range(11)])
    angle = where(steep, math.pi / 2 - angle, angle)
    return where(x < 0.0, math.pi - angle, angle)


def short_angle(sin: Lanes, cos: Lanes) -> Lanes:
    """Return the angle in [0, π] with this sine (≥ 0) and cosine, to single precision [rad].

    For use in a formula only. t = tan(θ/2) is in [0, 1] for the angle θ to the nearer half of the x
    axis.
    """
    t = sin / (1.0 + absolute(cos))
    angle = t * _series(t * t, _HALF_ANGLE)
    return where(cos < 0.0, math.pi - angle, angle)


@formula
def cos_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and the sine of an angle [rad]."""
    half = 0.5 * (angle - math.tau * floor(angle / math.tau + 0.5))
    cos = _series(half * half, [(-1) ** k / math.factorial(2 * k) for k in range(11)])
    sin = half * _series(half * half, [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
    return (cos - sin) * (cos + sin), 2.0 * cos * sin


@formula
def digest(values: Lanes) -> Lanes:
    """Return a 64-bit hash of up to 64 floats, to tell quickly if two vectors are the same."""
    total = 0
    for k, value in enumerate(values):
        bits = Symbol("bitcast", int, value)
        turn = 23 * k % 64
        rotated = (bits << turn) | (bits >> (64 - turn)) if turn else bits
        total = total + rotated
    return total
