"""What a case's sales history says of its plan: how it fares there, and how unsure it is."""

from collections.abc import Iterator

from serialsim.experiment.description import Case
from serialsim.model.policy import Policy, stock_text
from serialsim.model.result import Result
from serialsim.planning.history import check
from serialsim.results.tables import OK, Row

from .measurements import Measurements


def history_rows(found: Measurements, case: Case) -> Iterator[tuple[str, Row]]:
    """For the check, a row of `outcomes` for each stock. Otherwise the `spread` of the case's
    saving or, without today's stock, of its cost. Neither is a result table."""
    if not case.sales or case.trial == "what_if" or not (sides := found.sides()):
        return
    (history, place, cases), pair = case.sales, ("history", found.lead)
    main, *today = sides.values()
    draws = {"seed": found.sampling.seed, "cases": cases}
    if refusal := check.refusal(main.chain):
        found.failures[pair] = refusal
    elif case.trial:
        with found.failing(pair):
            outcomes = {}
            for side, result in sides.items():
                (met,) = check.delivered(
                    result.chain, [_policy(result)], history, case.name, **draws
                )
                promised = check.promised(result)._asdict()
                outcomes[side] = {"promised": promised, "delivered": met._asdict()}
            yield "outcomes", {"status": OK, "stock": stock_text(main.stock), "sides": outcomes}
    else:
        with found.failing():
            old, new = _policy(today[0]) if today else None, _policy(main)
            variance = check.saving_variance(main.chain, old, new, history, position=place, **draws)
            yield "spread", {"variance": variance}
    if case.trial and pair in found.failures:
        yield "outcomes", {"status": found.failures[pair]}


def _policy(result: Result) -> Policy:
    return Policy(result.stock, result.reserve)
