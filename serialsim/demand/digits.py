"""Fitted figures in as many digits as a reader needs."""

from decimal import ROUND_CEILING, Context, Decimal


def rounded(figure: float, digits: int = 4) -> float:
    return float(f"{figure:.{digits}g}")


def rounded_up(quote: float, digits: int = 6) -> float:
    """Never down, or the customer who took this quote could not have."""
    return float(Context(digits, ROUND_CEILING).plus(Decimal(f"{quote:.14g}")))
