import os
import subprocess
import sys

import pytest

HEADER = "from serialsim.compiling import compiled\n"
NO_WRITING = "import pathlib; pathlib.Path.replace = None; "


@pytest.fixture
def answer(tmp_path):
    """Runs a kernel whose helper and constant live in another folder, in a new process."""
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "outer.py").write_text(
        f"{HEADER}from elsewhere import inner\nfrom elsewhere.inner import part\n"
        "@compiled\ndef answer(): return part() + inner.TENS"
    )

    def run(ones, tens, prelude=""):
        inner = f"{HEADER}TENS = {tens}\n@compiled\ndef part(): return {ones}"
        (tmp_path / "elsewhere" / "inner.py").write_text(inner)
        code = "from outer import answer; print(answer(), sum(answer.stats.cache_hits.values()))"
        command = [sys.executable, "-B", "-c", prelude + code]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return tuple(map(int, printed.split()))

    return run


@pytest.mark.slow
def test_the_cache_is_used_and_is_never_stale_or_fatal(answer, tmp_path):
    """It also fails if numba changes the insides that the cache leans on."""
    assert [answer(1, 10), answer(1, 10)] == [(11, 0), (11, 1)]
    assert answer(1, 20) == (21, 0)
    assert [answer(2, 20, NO_WRITING), answer(2, 20)] == [(22, 0), (22, 0)]
    for path in tmp_path.glob("cache/*.nbc"):
        path.write_bytes(b"damaged")
    assert answer(2, 20) == (22, 0)
