"""What a case's sales history says of its plan: how it fares there, and how unsure it is."""

from serialsim.io.results.tables import Row
from serialsim.model.policy import stock_text
from serialsim.planning.cases import Sales
from serialsim.planning.history import check
from serialsim.planning.solving.measurements import Measurements


def outcome(found: Measurements, name: str, sales: Sales) -> Row:
    """What each stock promised, and what it delivered in the periods that were held back."""
    if not (sides := found.sides()):
        return {}
    main, pair = next(iter(sides.values())), ("history", found.lead)
    if refusal := check.refusal(main.chain):
        return {"status": refusal}
    with found.failing(pair):
        draws, figures = {"seed": found.sampling.seed, "cases": sales.cases}, {}
        for side, result in sides.items():
            (met,) = check.delivered(result.chain, [result.policy], sales.history, name, **draws)
            promised = check.promised(result)
            figures[side] = {"promised": promised._asdict(), "delivered": met._asdict()}
        return {"stock": stock_text(main.stock), "sides": figures}
    return {"status": found.failures[pair]}


def variance(found: Measurements, sales: Sales) -> float | None:
    """Of the case's saving or, without today's stock, of its cost. The plan stands without it."""
    if not (sides := found.sides()):
        return None
    main, *today = sides.values()
    if not check.refusal(main.chain):
        with found.failing():
            old, new = today[0].policy if today else None, main.policy
            draws = {"seed": found.sampling.seed, "cases": sales.cases, "position": sales.place}
            return check.saving_variance(main.chain, old, new, sales.history, **draws)
    return None
