"""Serial inventory chains whose customers are quoted a wait and walk away if it is too long.

The names below are the public interface; every module is private. They load on first use, so
that the command line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Chain": "model.chain",
    "Estimate": "model.estimate",
    "InputError": "model.errors",
    "Measures": "model.measures",
    "Method": "model.method",
    "Optimum": "model.result",
    "Policy": "model.policy",
    "Result": "model.result",
    "ResultWarning": "model.errors",
    "Customer": "processes.customer",
    "Demand": "processes.demand",
    "Pipe": "processes.pipe",
    "Stage": "processes.stage",
    "BrokenPromise": "processes.promises",
    "evaluate": "methods.evaluation",
    "evaluate_all": "methods.evaluation",
    "check_method": "methods.conformance",
    "replay": "methods.replaying",
    "trace": "methods.tracing",
    "optimize": "search.optimization",
    "backtest": "planning.backtesting",
    "fit": "planning.fitting",
    "frontier": "planning.frontiers",
    "run": "experiment.running",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
