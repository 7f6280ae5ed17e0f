"""Runs the manual: every Python block and every `serialsim` command, page by page.

A block after `<!-- output -->` is what the block before it prints, and `...` stands for any text.
"""

import json
import re
import runpy
import shlex
import shutil
import warnings
from pathlib import Path

import pytest

import serialsim as ss
from serialsim.model.fields import FIELDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?:file: (\S+)|(output)) -->\n)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE
)

# All pages share one process, since loading the libraries takes longer than most of them.
PRELUDE = """
import doctest as _doctest
import pathlib

def _compare(shown):
    printed = _captured.readouterr().out
    flags = _doctest.ELLIPSIS | _doctest.NORMALIZE_WHITESPACE
    assert _doctest.OutputChecker().check_output(shown, printed, flags), printed

def _command(arguments):
    from serialsim.cli import main
    try:
        main(arguments)
    except SystemExit as end:
        assert not end.code, arguments
"""


def script_of(page):
    """The page as one program: its files are written, and its examples run, in order."""
    lines = [PRELUDE]
    for name, is_output, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if is_output:
            lines.append(f"_compare({text!r})")
        elif language in ("python", "sh"):
            lines.append("_captured.readouterr()")
        if name:
            lines.append(f"pathlib.Path({name!r}).write_text({text!r}, encoding='utf-8')")
        if language == "python":
            lines.append(text)
        for command in re.findall(r"^serialsim .*", text, re.MULTILINE) if language == "sh" else ():
            lines.append(f"_command({shlex.split(command, comments=True)[1:]!r})")
    return lines


@pytest.mark.parametrize("page", [p for p in PAGES if len(script_of(p)) > 1], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    for folder in ("models", "experiments"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "page.py").write_text("\n".join(script_of(page)), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SERIALSIM_THREADS", "1")  # or each run would start its workers
    with warnings.catch_warnings(action="ignore", category=ss.ResultWarning):
        runpy.run_path("page.py", {"_captured": capsys}, run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@pytest.mark.parametrize(("names", "page"), [(ss.__all__, "api.md"), (FIELDS, "fields.md")])
def test_the_reference_is_complete(names, page):
    text = (ROOT / "docs" / "reference" / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_manual_names_every_key_of_an_experiment():
    keys = set()

    def collect(form):
        keys.update(form.get("properties", ()))
        return form

    schema = ROOT / "serialsim" / "experiment.schema.json"
    json.loads(schema.read_text(encoding="utf-8"), object_hook=collect)
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    code = " ".join(re.findall(r"`([^`]+)`", BLOCK.sub("", text)))
    # The manual gives one example for all the `target_` columns.
    assert {key.removeprefix("target_") for key in keys} - set(re.findall(r"\w+", code)) == set()
