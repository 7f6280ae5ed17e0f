"""Writes recorded/ with the installed serialsim, which must be the release."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.released.figures import WORK
from tests.released.support import FILES, FOLDERS, RECORDED, VARIANTS, path_of


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (RECORDED / f"{name}.json").write_text(text, encoding="utf-8")


def rounded(path):
    return {name: [round(cell, 10) for cell in column] for name, column in path.items()}


def record_folder(name):
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(shutil.copytree(FILES, Path(scratch, "files")))
        if name == "interrupted":
            (files / "interrupt").touch()
        command = [sys.executable, "-m", "serialsim", "run", f"{name}.yaml", "--jobs", "1"]
        status = subprocess.run(command, cwd=files).returncode
        assert status == (137 if name == "interrupted" else 0)
        shutil.make_archive(str(RECORDED / name), "zip", files / "out" / name)


if __name__ == "__main__":
    write("replays", {name: rounded(path_of(name, "simpy")) for name in VARIANTS})
    write("figures", {name: work() for name, work in WORK.items()})
    for name in FOLDERS:
        record_folder(name)
