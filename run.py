"""Sets up .venv when it is missing or out of date, and then runs ValvePlan or its tests.

python run.py              the dashboard
python run.py solve ...    any valveplan command
python run.py test ...     the tests
"""

# This file must itself run on old Pythons, to be able to look for a newer one.
from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
VERSIONS = ("3.13", "3.12", "3.11")  # those with a wheel for every dependency, newest first
PACKAGES = ("solver", "cli", "server", "pages")
_DESCRIBE = """
import json, platform, sys, sysconfig
print(json.dumps({
    "version": sys.version_info[:2], "path": sys.executable, "prefix": sys.prefix,
    "standard": platform.python_implementation() == "CPython" and sys.maxsize > 2**32
        and not sysconfig.get_config_var("Py_GIL_DISABLED"),
}))"""


def say(text: str) -> None:
    print(text, file=sys.stderr)


def output_of(*command: str | Path) -> str | None:
    """Its last line, or None if it fails."""
    try:
        done = subprocess.run(
            list(map(str, command)),
            cwd=ROOT,  # an old Python imports from the working folder, whatever it is told
            capture_output=True,
            input=b"",
            timeout=120,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return os.fsdecode([b"", *done.stdout.strip().splitlines()][-1])


def describe(*python: str | Path) -> dict[str, Any]:
    """Empty if it does not run."""
    try:
        return dict(json.loads(output_of(*python, "-c", _DESCRIBE) or ""))
    except (ValueError, TypeError):
        return {}


def objection(python: dict[str, Any]) -> str:
    """Why this Python will not do, or nothing."""
    if not python:
        return "Its Python does not run."
    version = ".".join(map(str, python["version"]))
    if python["version"] > [int(part) for part in VERSIONS[0].split(".")]:
        return f"Python {version} is too new: WNTR, which ValvePlan needs, has no wheel for it."
    if version not in VERSIONS:
        return f"Python {version} is too old for ValvePlan."
    if not python["standard"]:
        return f"This Python {version} is 32-bit, free-threaded or not CPython, and lacks wheels."
    return ""


def other_pythons() -> Iterator[list[str]]:
    """Commands that may start a usable one. None of them installs anything."""
    folders = os.get_exec_path()
    for name in [*(f"python{version}" for version in VERSIONS), "python3", "python"]:
        found = (shutil.which(name, path=folder) for folder in folders)
        yield from ([path] for path in found if path)
    launcher, uv = shutil.which("py"), shutil.which("uv")
    for version in VERSIONS:
        if launcher:
            yield [launcher, f"-{version}"]
        path = uv and output_of(uv, "python", "find", "--system", version)
        if path:
            yield [path]


def usable_pythons() -> Iterator[str]:
    own = describe(sys.executable)
    if objection(own):
        say(objection(own))
    seen = {ENVIRONMENT.resolve()}  # the Python in it cannot remake it
    for python in chain([own], (describe(*command) for command in other_pythons())):
        if not objection(python) and Path(python["prefix"]).resolve() not in seen:
            seen.add(Path(python["prefix"]).resolve())
            yield python["path"]


def make_environment() -> None:
    """An old one is cleared only once a Python has been found for the new one."""
    is_other = any(ENVIRONMENT.glob("*")) and not (ENVIRONMENT / "pyvenv.cfg").exists()
    if is_other or ENVIRONMENT.is_symlink():
        sys.exit(f"{ENVIRONMENT} is not run.py's to replace. Move it away, and run this again.")
    problem = (
        f"ValvePlan needs Python {VERSIONS[-1]} to {VERSIONS[0]}, and none was found. Install "
        f"Python {VERSIONS[0]} from python.org, or with `uv python install {VERSIONS[0]}`, and "
        "run this again. It can stand beside the Python that you have."
    )
    for python in usable_pythons():
        say(f"Using {python}.")
        if not subprocess.call([python, "-m", "venv", "--clear", str(ENVIRONMENT)], stdout=2):
            return
        problem = (
            f"{python} could not make {ENVIRONMENT}. The cause is above. "
            "On Debian or Ubuntu, install python3-venv."
        )
    sys.exit(problem)


def has_pip() -> bool:
    """An environment that another tool made may lack it, until it is asked for."""
    attempts = (("pip", "--version"), ("ensurepip",))
    return any(output_of(PYTHON, "-m", *attempt) is not None for attempt in attempts)


def prepare(extras: str) -> None:
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    present = describe(PYTHON)
    if present and stamp.exists() and stamp.read_bytes() == wanted:
        return
    fault = objection(present) or ("" if has_pip() else "It has no pip.")
    if fault:
        if ENVIRONMENT.exists():
            say(f"{ENVIRONMENT} must be made again. {fault}")
        make_environment()
    say(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.")
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--prefer-binary", "--constraint", "constraints.txt", "--editable", f".{extras}"]
    if subprocess.call(install, cwd=ROOT):
        sys.exit(
            "The installation failed. The cause is in pip's output above. Wheels exist for "
            "x86-64 Linux and Windows, and for Apple silicon with macOS 15 or later."
        )
    # Compile what the first run would have to, or every run where Python may not keep bytecode.
    output_of(PYTHON, "-m", "compileall", "-q", *(ROOT / name for name in PACKAGES))
    output_of(PYTHON, "-m", "solver.siting.warm_up")
    stamp.write_bytes(wanted)


def main(arguments: list[str]) -> int:
    testing = arguments[:1] == ["test"]
    os.environ["PYTHONSAFEPATH"] = "1"  # no child may import from the working folder
    prepare("[dev]" if testing else "")
    command = [str(PYTHON), "-m", "solver", *arguments]
    if testing:
        os.chdir(ROOT)
        del os.environ["PYTHONSAFEPATH"]  # the tests must see what a user's process would do
        command[2:4] = ["pytest", "--numprocesses=2", "--dist=loadfile"]
        # In the order of their folders the slow files come first, and no core waits at the end.
        command.insert(5, "--no-loadscope-reorder")
    if os.name == "nt":  # where exec does not hand over the console
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the child's to handle
        return subprocess.call(command)
    return os.execv(PYTHON, command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
