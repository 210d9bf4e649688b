"""Copies of the checkout, and Pythons that lack a package."""

import os
import shutil
import subprocess
import sys

from . import ROOT

_NOT_SOURCE = (".git", ".venv", ".*_cache", "__pycache__", "*.egg-info", "build", "dist")


def copy_checkout(destination):
    return shutil.copytree(ROOT, destination, ignore=shutil.ignore_patterns(*_NOT_SOURCE))


def environment_without(folder, *packages):
    """An environment in which Python can import what is in `folder`, and none of `packages`."""
    folder.mkdir(exist_ok=True)
    hiding = f"import sys\nsys.modules.update(dict.fromkeys({packages!r}))\n"
    (folder / "sitecustomize.py").write_text(hiding)
    return {**os.environ, "PYTHONPATH": str(folder)}


def python(*arguments, **options):
    """Run this Python, and give what it printed. It must succeed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
