#!/usr/bin/env python3
"""Install what Skyweb needs into .venv, then run it.

python3 run.py            database, broker, worker and web server; prints a sign-in link
python3 run.py test       the test suite; further arguments go to pytest
python3 run.py ARGS...    skyweb ARGS...
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"


def succeeds(*command: object, quietly: bool = False) -> bool:
    # Installers write to standard error, as standard output may be a token that a script reads.
    output = subprocess.DEVNULL if quietly else sys.stderr
    arguments = [str(part) for part in command]
    return subprocess.call(arguments, cwd=ROOT, stdout=output, stderr=output) == 0


def create_environment() -> None:
    if succeeds(sys.executable, "-m", "venv", VENV, quietly=True):
        return
    # Debian's Python can't put pip into an environment, but may have a pip that can.
    if not (
        succeeds(sys.executable, "-m", "venv", "--without-pip", VENV)
        and succeeds(sys.executable, "-m", "pip", "--python", PYTHON, "install", "--quiet", "pip")
    ):
        sys.exit(
            f"Can't create {VENV}. Check that its folder is writable and, on Debian or Ubuntu, "
            "that the package python3-venv is installed."
        )


def install(lock: Path) -> None:
    """Add the pinned packages and Skyweb itself. Packages that are already there stay."""
    if not (os.access(PYTHON, os.X_OK) and (VENV / "bin" / "pip").exists()):
        create_environment()
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    uv = [PYTHON, "-m", "uv", "pip", "install", "--quiet", "--python", PYTHON]
    if sys.dont_write_bytecode:  # Or every process would compile the libraries anew.
        uv.append("--compile-bytecode")
    packages = ("--requirement", lock.name, "--editable", ".")
    # uv is several times faster, but only pip knows of a mirror or proxy in pip's configuration.
    if not ((succeeds(*pip, "uv") and succeeds(*uv, *packages)) or succeeds(*pip, *packages)):
        sys.exit("Can't install Skyweb's packages. The installer's messages are above.")


def ensure_installed(lock: Path) -> None:
    """Install unless that was done for this lock file, this project file and this folder."""
    inputs = lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    fingerprint = hashlib.sha256(inputs).hexdigest()
    stamp = VENV / f"{lock.stem}.installed"
    if os.access(PYTHON, os.X_OK) and stamp.exists() and stamp.read_text() == fingerprint:
        return
    print(f"Installing packages into {VENV}. This is needed only once.", file=sys.stderr)
    print("So is compiling, which holds up the first frames for about 15 s.", file=sys.stderr)
    install(lock)
    stamp.write_text(fingerprint)


def main() -> None:
    if sys.version_info < (3, 11):
        sys.exit(f"Skyweb needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    if os.name != "posix":
        sys.exit("Skyweb's worker and broker don't run on Windows. Use WSL.")
    arguments = sys.argv[1:]
    if not arguments or arguments[0].startswith(("--port", "--data")):
        arguments.insert(0, "serve")
    if arguments[0] == "test":
        ensure_installed(ROOT / "requirements-dev.txt")
        os.chdir(ROOT)
        command = ["pytest", *arguments[1:]]
    else:
        ensure_installed(ROOT / "requirements.txt")
        os.environ.setdefault("SKYWEB_DATA", str(ROOT / ".data"))
        command = ["skyweb.cli", *arguments]
    # Replacing this process leaves no parent in between, so signals reach Skyweb itself.
    os.execv(PYTHON, [str(PYTHON), "-P", "-m", *command])


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
