"""Moved."""

from .checks.inspection import overrides  # noqa: F401
