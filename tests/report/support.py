"""Folders of results to draw, and a plain reading of the page."""

import csv
import hashlib
import json
import warnings
from html.parser import HTMLParser

import serialsim as ss
from serialsim.tables.formula_guard import neutralised
from tests.experiment.support import rows, write

CHAIN = {"rate": 2, "transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}
QUICK = {"simulation": {"customers": 20_000}, "search": {"within": 0.02}, "seed": 1}
HOSTILE = [
    "<script>window.hacked=1</script>",
    "</script><img src=x onerror=window.hacked=1>",
    "=1+1",
    "$5_$10",
    "_склад 倉庫 <!--",
    "W" * 150,
]


def run(folder, chain=None, **fields):
    """Runs an experiment into `folder`/out. A page that fails to draw is an error."""
    fields = {"task": "optimize", "chain": CHAIN | (chain or {})} | fields
    path = write(folder, json.dumps(fields, ensure_ascii=False))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".* is blank in row")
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
    write_csv(path, [row | {k: neutralised(row[k]) for k in {"case"} & set(row)} for row in table])
    files = json.loads((out / "run.json").read_bytes())["files"]
    edit_record(out, files=files | {path.name: hashlib.sha256(path.read_bytes()).hexdigest()})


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
