"""Runs an entry point, or `-m` and a module, as a job's main file, which Spark wants to be a .py file.

It ships in the archive as `bin/sparkenv-run.py`.
"""

import os
import runpy
import sys
from importlib import metadata


def run_module(name: str) -> None:
    sys.path.insert(0, os.getcwd())
    runpy.run_module(name, run_name="__main__", alter_sys=True)


def run_entry_point(name: str) -> None:
    # `metadata.entry_points` has another form in almost every version of Python.
    points = [point for package in metadata.distributions() for point in package.entry_points]
    commands = [point for point in points if point.group == "console_scripts"]
    for command in commands:
        if command.name == name:
            sys.exit(command.load()())
    known = ", ".join(sorted({command.name for command in commands})) or "none"
    sys.exit(
        f"sparkenv: no package has the entry point `{name}`. The entry points are: {known}.\n"
        "Add it to [project.scripts], or give a script's path, or -m and a module."
    )


if __name__ == "__main__":
    # Python put this file's folder first, where a command could hide a module.
    del sys.path[0]
    os.environ["SPARKENV_JOB_FOLDER"] = ""
    is_module = sys.argv[1:2] == ["-m"]
    del sys.argv[: 2 if is_module else 1]
    if not sys.argv:
        sys.exit("sparkenv: the job's arguments must start with an entry point, or with -m and a module.")
    (run_module if is_module else run_entry_point)(sys.argv[0])
