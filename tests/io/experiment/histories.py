"""Small histories, and the chain that goes with them."""

import datetime

from tests.experiment.support import write

CHAIN = "{time_unit: week, transit: [2], holding_rate: 25%, margin: 40%, tolerance: 0}"
WEEKS = ",".join(f"week {n}" for n in range(1, 13))
SHEET = f"SKU,Cost,Buyer,{WEEKS}\na,10,Ann{',3' * 12}\nb,20,Bo{',8' * 12}\n"
COLUMNS = "columns: {case: SKU, unit_value: Cost}\n"


def lines(folder, *sales, header="case,time,quantity,price"):
    """Each of `sales` is a line with a place for its date, and is repeated every day."""
    days = (datetime.date(2024, 1, 1) + datetime.timedelta(n) for n in range(84))
    write(folder, "\n".join([header, *(s.format(day) for day in days for s in sales)]), "sales.csv")


def units_a_week(experiment):
    return {case.name: case.chain.unit_rate for case in experiment.cases}
