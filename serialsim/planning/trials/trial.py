"""Makes an experiment of changed cases, which asks only for their plans."""

from collections.abc import Sequence
from dataclasses import replace

from serialsim.planning.cases import Case, Experiment
from serialsim.planning.solving.measurements import lead_of


def trial_of(experiment: Experiment, cases: Sequence[Case]) -> Experiment:
    settings = experiment.settings
    methods = settings.find_methods()
    settings = replace(
        settings,
        task="optimize" if settings.searches else "evaluate",
        methods=(settings.methods[methods.index(lead_of(methods))],),
        frontier=None,
        detailed=False,
    )
    return replace(experiment, settings=settings, cases=cases)
