import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import serialsim as ss

PACKAGE = Path(ss.__file__).parent
LAYERS = [
    ["inputs"],
    ["compiling", "threads", "processes"],
    ["model"],
    ["analytic"],
    ["engines"],
    ["evaluation"],
    ["search"],
    ["demand"],
    ["planning"],
    ["io"],
    ["experiment"],
    ["report"],
    ["api"],
    ["cli"],
    ["__main__"],
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(module):
    """The package's modules that it imports anywhere: in functions and for type checking too."""
    package = f"serialsim.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for name in (base, *(f"{base}.{alias.name}" for alias in node.names)):
                if name.startswith("serialsim.") and name.partition(".")[2] in FILES:
                    yield name.partition(".")[2]


IMPORTS = {module: set(imports_of(module)) for module in FILES}


def test_imports_point_one_way():
    pairs = [(user, used) for user in IMPORTS for used in IMPORTS[user]]
    tops = {(user.partition(".")[0], used.partition(".")[0]) for user, used in pairs}
    assert [(a, b) for a, b in tops if a != b and HEIGHT[b] >= HEIGHT[a]] == []


def test_no_imports_go_round_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_the_simpy_engine_imports_nothing_from_the_compiled_one():
    used = {used for user in IMPORTS if ".simpy." in user for used in IMPORTS[user]}
    assert [name for name in used if name.startswith("engines.compiled")] == []


def test_every_public_name_loads():
    assert [name for name in ss.__all__ if getattr(ss, name).__name__ != name] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, serialsim.cli; print(*{'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
