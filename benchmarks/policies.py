"""The rows for users' own ordering policies. `unit` is a SimPy run."""

import serialsim as ss

from .engines import LONG_RUN, _speed
from .figures import CHAIN, HERE, STOCK, Row, timed

MODELS = HERE.parent / "models"
CAPPED = f"{MODELS / 'capped_base_stock.py'}:CappedBaseStock"
# The test bed charges the stock at the end of a period. Each unit sold in a period is on the shelf
# for about half of it, so that cost is near holding plus 4.5 for each lost unit, less a constant.
TEST_BED = ss.Chain(5, [2], [1], 0, lost_sale_cost=4.5, departures=[1], stage=CAPPED)


def policies(unit, customers=LONG_RUN):
    """The search comes first, so that it compiles its class."""
    caps = {"stage.cap": range(3, 11)}
    seconds, best = timed(ss.optimize, TEST_BED, within=0.005, over=caps)
    found = f"stock {best.stock[0]}, cap {best.choices['stage.cap']}, {best.guarantee}"
    figure = f"{seconds / unit:.2f} SimPy run ({seconds:.1f} s; {found})"
    work = "The test bed's stock and cap within 0.5%, compiling included"
    yield Row(work, figure, "1", seconds <= unit and best.guarantee != "none")

    echelon = f"{MODELS / 'echelon_batches.py'}:EchelonBatches"
    stages = [{"class": echelon, "reorder_point": at, "quantity": 1} for at in (11, 16, 21, 26)]
    for name, chain, stock in (
        ("a capped base stock", TEST_BED, [17]),
        ("an `order` hook on four stages", CHAIN.replace(stage=stages), STOCK),
    ):
        ratio = _speed(chain, stock, customers) / _speed(chain, stock, customers // 500, "simpy")
        yield Row(f"Speed of {name}", f"{ratio:,.0f} times SimPy's", "200", ratio >= 200)
