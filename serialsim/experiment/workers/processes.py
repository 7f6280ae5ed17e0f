"""Starts a module of the package in another Python process."""

import os
import subprocess
import sys


def start_module(name: str, pipes: int, stderr: int | None = None) -> subprocess.Popen[bytes]:
    """It gets this process's import path, so that it finds the same plug-ins."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", name]
    return subprocess.Popen(command, stdin=pipes, stdout=pipes, stderr=stderr, env=environment)
