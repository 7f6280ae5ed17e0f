import os
import subprocess
import sys


def run(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", "import outer; print(outer.answer())"]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_the_cache_is_never_stale_and_never_fatal(tmp_path):
    header = "from serialsim.model.compiling import compiled\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import part\n@compiled\ndef answer(): return part()"
    )
    for value in ("1", "2"):
        (tmp_path / "inner.py").write_text(f"{header}@compiled\ndef part(): return {value}")
        assert run(tmp_path) == value

    cached = list(tmp_path.glob("cache/**/*.nb?"))
    assert cached
    for path in cached:
        path.write_bytes(b"damaged")
    assert run(tmp_path) == "2"
