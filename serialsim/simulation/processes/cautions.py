"""Moved."""

from .checks.warnings import idle_parts, seed_fault  # noqa: F401
