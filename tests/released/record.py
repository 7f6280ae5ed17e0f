"""Records the result folders of a release. Run it with that release as the installed package:

python tests/released/record.py 0.2 catalogue network interrupted
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
KILLED = 137  # the status with which the class in interrupted.yaml ends its process


def record_folder(release, name):
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(shutil.copytree(HERE / "files", Path(scratch, "files")))
        if name == "interrupted":
            (files / "interrupt").touch()
        command = [sys.executable, "-m", "serialsim", "run", f"{name}.yaml", "--jobs", "1"]
        status = subprocess.run(command, cwd=files).returncode
        assert status == (KILLED if name == "interrupted" else 0)
        shutil.make_archive(str(HERE / "recorded" / release / name), "zip", files / "out" / name)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        record_folder(sys.argv[1], name)
