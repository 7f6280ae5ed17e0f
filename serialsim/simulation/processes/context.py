"""Moved."""

from .support.context import Context, Observer  # noqa: F401
