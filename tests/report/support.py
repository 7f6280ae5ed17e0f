"""Folders of results to draw, and a plain reading of the page."""

import csv
import hashlib
import json
import math
import warnings
from html.parser import HTMLParser

import serialsim as ss
from serialsim.io.tables.formula_guard import neutralised, restored
from serialsim.report.outline import outline
from serialsim.report.run_results import RunResults
from serialsim.report.terminal import summary
from tests.experiment.support import rows, write

CHAIN = {"rate": 2, "transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}
QUICK = {"simulation": {"customers": 20_000}, "search": {"within": 0.02}, "seed": 1}
SALES = {
    "007": [5, 4, 6, 5, 3, 7, 5, 4, 6, 5, 4, 6],
    "=A1": [0, 0, 0, 8, 0, 0, 7, 0, 0, 0, 9, 0],
    "1.10": [0] * 12,
}
HOSTILE = [
    "<script>window.hacked=1</script>",
    "</script><img src=x onerror=window.hacked=1>",
    "=1+1",
    "$5_$10",
    "_склад 倉庫 <!--",
    "W" * 150,
]


def cost(stock, rate=2, penalty=10):
    """That of CHAIN, by Erlang's loss formula."""
    terms = [rate**n / math.factorial(n) for n in range(stock + 1)]
    lost = terms[-1] / sum(terms)
    return stock - rate * (1 - lost) + penalty * rate * lost


def run(folder, chain=None, **fields):
    """Runs an experiment into `folder`/out. A page that fails to draw is an error."""
    chain = {name: item for name, item in (CHAIN | (chain or {})).items() if item is not None}
    fields = {"task": "optimize", "chain": chain} | fields
    path = write(folder, json.dumps(fields, ensure_ascii=False))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".* is blank in row")
        warnings.filterwarnings("ignore", ".*not used")
        ss.run(path, folder / "out", jobs=1)
    return folder / "out"


def write_csv(path, table):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, table[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(table)


def edit_record(out, **changes):
    record = json.loads((out / "run.json").read_bytes())
    (out / "run.json").write_text(json.dumps(record | changes))


def put(out, name, table):
    """Writes a result file as a run would, so that run.json lists it."""
    path = out / f"{name}.csv"
    write_csv(
        path,
        [row | {k: neutralised(restored(row[k])) for k in {"case"} & set(row)} for row in table],
    )
    files = json.loads((out / "run.json").read_bytes())["files"]
    edit_record(out, files=files | {path.name: hashlib.sha256(path.read_bytes()).hexdigest()})


def edit_table(out, name, **cells):
    """Puts these cells in every row."""
    put(out, name, [row | cells for row in rows(out, name)])


def said(out):
    """The summary in the terminal."""
    return summary(outline(RunResults.read(out)))


def sales_plan(folder):
    """Three parts with a year of SALES. `007` sells, `=A1` sells in lumps, and `1.10` never."""
    today = {"007": (30, 4), "=A1": (1, 1), "1.10": (6, 5)}
    parts = [
        {"case": name, "stock": stock, "on_hand": on_hand, "Buyer": "Ames"}
        | {f"month {n}": units for n, units in enumerate(SALES[name], start=1)}
        for name, (stock, on_hand) in today.items()
    ]
    write_csv(folder / "parts.csv", parts)
    chain = {"rate": None, "holding": None, "lost_sale_cost": None, "time_unit": "month"}
    chain |= {"transit": ["14 days"], "unit_value": 120, "holding_rate": "25%", "margin": "40%"}
    chain["partial_orders"] = False  # which the exact method needs
    files = {"cases": "parts.csv", "history": "parts.csv", "methods": ["exact"]}
    return run(folder, chain, currency="€", what_if={"busy": {"rate": "x2"}}, **files)


def dealers(folder, count, depots):
    """A factory, its depots and their dealers, all of whose customers wait."""
    names = [f"dealer {n}" for n in range(count)] + [f"depot {n}" for n in range(depots)]
    suppliers = [f"depot {n % depots}" for n in range(count)] + ["factory"] * depots
    chain = {"stages": [*names, "factory"], "supplied_by": [*suppliers, None], "tolerance": "inf"}
    chain |= {"rate": [0.1] * count + [0] * (depots + 1)}
    chain |= dict.fromkeys(["transit", "holding"], [1] * (count + depots + 1))
    stock = [n % 3 for n in range(count)] + [4] * depots + [11]
    return run(folder, chain, task="evaluate", stock=stock, methods=["exact"])


def many_parts(folder, count):
    """Results made up from one real row: part n costs 7n mod `count`, and the first are hostile."""
    write_csv(folder / "parts.csv", [{"case": "a", "rate": 1, "supplier": "Ames"}])
    out = run(folder, cases="parts.csv", methods=["exact"])
    (row,) = rows(out)
    names = [*HOSTILE, *(f"part-{n}" for n in range(len(HOSTILE), count))]
    put(out, "results", [row | {"case": c, "cost": 7 * n % count} for n, c in enumerate(names)])
    put(out, "totals", [{"measure": "cases", "value": count, "low": "", "high": ""}])
    edit_record(out, cases={"total": count, "reused": 0, "failed": 0})
    return out


class Page(HTMLParser):
    """`texts` holds the runs of text by the tag around them, and `text` all that a reader sees."""

    def __init__(self, out):
        super().__init__()
        self.tags, self.texts, self._seen, self._open = [], {}, [], None
        self.feed((out / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self._seen)
        (self.headline,) = self.texts["h1"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag

    def handle_data(self, text):
        if text := text.strip():
            self.texts.setdefault(self._open, []).append(text)
            self._seen += [] if self._open in ("script", "style") else [text]

    @property
    def table(self):
        """The rows behind the table of cases, each cell as its text, small print and number."""
        rows = json.loads(self.texts["script"][0])
        return [[[c, "", None] if isinstance(c, str) else c for c in row] for row in rows]

    @property
    def stories(self):
        """What each of those rows opens to: its text and its sales, by the row's name."""
        stories, _ = json.loads(self.texts["script"][1])
        return {row[0][0]: story for row, story in zip(self.table, stories, strict=True)}
