"""Rounds fitted figures to as many digits as a reader needs."""

from decimal import ROUND_CEILING, Context, Decimal


def rounded(figure: float, digits: int = 4) -> float:
    """The nearest figure with so many significant digits."""
    return float(f"{figure:.{digits}g}")


def rounded_up(quote: float, digits: int = 6) -> float:
    """The next such figure above. A tolerance rounded down would refuse a quote that was taken."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(f"{quote:.14g}")))
