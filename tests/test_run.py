"""run.py's choice of a Python, among fake ones that install nothing."""

import ast
import json
import shutil
import subprocess
import sys
import tomllib

import pytest

import run
from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the fakes are shell scripts")

FAKE = """#!/bin/sh
case "$1 $2" in
"-c "*) echo '{facts}' ;;
"-m venv") {venv} ;;
"-m pip") echo "{version} pip $3" >> "{log}" ;;
*) echo "{version} $*" ;;
esac
"""
MAKE = '/bin/rm -rf "$4"; /bin/mkdir -p "$4/bin"; : > "$4/pyvenv.cfg"; /bin/cp "$0" "$4/bin/python"'


class Machine:
    def __init__(self, folder):
        self.folder, self.venv, self.log = folder, folder / ".venv", folder / "log"
        for name in ("run.py", "pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, folder)

    def script(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def python(self, name, version, standard=True, venv=MAKE):
        path = str(self.folder / name)
        facts = {"path": path, "prefix": path, "standard": standard}
        facts["version"] = list(map(int, version.split(".")))
        text = FAKE.format(facts=json.dumps(facts), version=version, venv=venv, log=self.log)
        return self.script(name, text)

    def old_environment(self, version):
        self.python(".venv/bin/python", version)
        (self.venv / "pyvenv.cfg").touch()

    def start(self, version, code="run.main(['inspect'])", **how):
        own = self.python("own/python", version, **how)
        code = f"import run, sys; sys.executable = {str(own)!r}; {code}"
        return subprocess.run(
            [sys.executable, "-S", "-c", code],
            cwd=self.folder,
            env={"PATH": str(self.folder / "bin")},
            capture_output=True,
            text=True,
            check=False,
        )


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_a_usable_python_is_kept_and_installs_once(machine):
    machine.python("bin/python3.13", "3.13")
    assert machine.start("3.11", "run.prepare('')").returncode == 0
    again = machine.start("3.14")
    assert (again.stdout, again.stderr) == ("3.11 -m solver inspect\n", "")
    assert machine.log.read_text() == "3.11 pip install\n"


@pytest.mark.parametrize(
    ("version", "standard", "words"),
    [("3.14", True, "3.14 is too new: WNTR"), ("3.9", True, "too old"), ("3.13", False, "32-bit")],
)
def test_an_unusable_python_says_why_and_finds_another(machine, version, standard, words):
    alone = machine.start(version, standard=standard)
    assert alone.returncode == 1 and not machine.venv.exists()
    assert words in alone.stderr and "Install Python 3.13" in alone.stderr
    machine.script("bin/python3.13", "#!/bin/sh\nexit 127")  # as a version manager's shim does
    machine.python("bin/python3.12", "3.12")
    helped = machine.start(version, standard=standard)
    assert words in helped.stderr and helped.stdout == "3.12 -m solver inspect\n"


@pytest.mark.parametrize(
    ("tool", "body"),
    [
        ("py", '[ "$1" = -3.12 ] && shift && exec "{}" "$@"'),
        ("uv", '[ "$*" = "python find --system 3.12" ] && echo "{}"'),
    ],
)
def test_the_launcher_and_uv_are_asked(machine, tool, body):
    hidden = machine.python("else where/python", "3.12")
    machine.script(f"bin/{tool}", "#!/bin/sh\n" + body.format(hidden))
    assert machine.start("3.14").stdout == "3.12 -m solver inspect\n"


def test_an_environment_of_an_unusable_python_is_replaced_once_it_can_be(machine):
    machine.old_environment("3.14")
    assert machine.start("3.14").returncode == 1 and (machine.venv / "bin/python").exists()
    done = machine.start("3.13")
    assert "made again" in done.stderr and done.stdout == "3.13 -m solver inspect\n"


def test_an_environment_whose_python_has_gone_is_replaced(machine):
    machine.start("3.11")
    (machine.venv / "bin/python").unlink()
    assert machine.start("3.12").stdout == "3.12 -m solver inspect\n"


def test_what_a_link_points_to_is_not_cleared(machine):
    machine.old_environment("3.14")
    machine.venv.symlink_to(machine.venv.rename(machine.folder / "theirs"))
    assert "Move it away" in machine.start("3.13").stderr
    assert (machine.folder / "theirs/bin/python").exists()


def test_a_python_that_cannot_make_an_environment_is_passed_over(machine):
    assert "python3-venv" in machine.start("3.11", venv="exit 1").stderr
    machine.python("bin/python3", "3.12")
    assert machine.start("3.11", venv="exit 1").stdout == "3.12 -m solver inspect\n"


def test_the_versions_are_the_projects_and_an_old_python_can_read_the_file():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    after = int(run.VERSIONS[0].split(".")[1]) + 1
    assert project["requires-python"] == f">={run.VERSIONS[-1]},<3.{after}"
    assert run.describe(sys.executable)["version"] == list(sys.version_info[:2])
    ast.parse((ROOT / "run.py").read_text(), feature_version=(3, 7))
