"""Moved."""

from .checks.contracts import BrokenPromise  # noqa: F401
