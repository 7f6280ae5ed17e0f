import ast
import subprocess
import sys
from pathlib import Path

import pytest

import serialsim as ss

PACKAGE = Path(ss.__file__).parent
LAYERS = [
    ["model"],
    ["kernels", "analytic", "tables"],
    ["processes"],
    ["methods"],
    ["search"],
    ["planning"],
    ["experiment"],
    ["report"],
    ["running"],
    ["cli"],
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


@pytest.mark.parametrize("package", sorted({path.parent.name for path in PACKAGE.glob("*/*.py")}))
def test_imports_point_one_way(package):
    for path in (PACKAGE / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
                used = node.module.partition(".")[0]
                assert HEIGHT[used] < HEIGHT[package], f"{package}/{path.name} imports {used}"


def test_every_public_name_loads():
    assert [name for name in ss.__all__ if getattr(ss, name).__name__ != name] == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, serialsim.cli; print(*{'numpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
