"""Sets up .venv when it is missing or out of date, and then runs ValvePlan or its tests.

python run.py              the dashboard
python run.py solve ...    any valveplan command
python run.py test ...     the tests
"""

import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def prepare(extras: str) -> None:
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--prefer-binary", "--constraint", "constraints.txt", "--editable", f".{extras}"]
    if subprocess.call(install, cwd=ROOT):
        sys.exit("The installation failed. The cause is in pip's output above.")
    stamp.write_bytes(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("ValvePlan needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    prepare("[dev]" if testing else "")
    command = [str(PYTHON), "-m", "solver", *arguments]
    if testing:
        os.chdir(ROOT)
        command[2:4] = ["pytest", "--numprocesses=2", "--dist=loadfile"]
    if os.name == "nt":  # where exec does not hand over the console
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the child's to handle
        return subprocess.call(command)
    return os.execv(PYTHON, command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
