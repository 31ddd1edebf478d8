"""Numbers as messages give them, so that rounding never makes a value look within its limit.

A user's own value is written exactly. One that was worked out is rounded away from the number that
it is compared with, so a bound that a message offers is one that will be accepted.
"""

import decimal


def exact(value: float) -> str:
    """Write `value` with thousands separators, every digit that it needs, and no ".0"."""
    return f"{float(value):,}".removesuffix(".0")


def _rounded(value: float, digits: int, rounding: str) -> str:
    """Write `value` to `digits` significant digits, rounded in one of `decimal`'s modes.

    Digits before the point are all kept, up to 15.
    """
    number = decimal.Decimal(repr(float(value)))
    context = decimal.Context(max(digits, min(number.adjusted() + 1, 15)), rounding)
    return exact(float(context.plus(number)))


def rounded_up(value: float, digits: int = 3) -> str:
    """Write `value` rounded up to `digits` significant digits, or to a whole number if longer."""
    return _rounded(value, digits, decimal.ROUND_CEILING)


def rounded_down(value: float, digits: int = 3) -> str:
    """Write `value` rounded down to `digits` significant digits, or to a whole number if longer."""
    return _rounded(value, digits, decimal.ROUND_FLOOR)
