"""Refit Skyweb's models to simulated skies, in order. All five take two hours of CPU.

    pip install ".[train]"
    python -m scripts.refit                          over the shipped files
    python -m scripts.refit tracker nowcast --out DIR

See docs/models.md.
"""

import argparse
import subprocess
import sys
from importlib.util import find_spec

from scripts.learning.command import REPOSITORY, parse_arguments
from scripts.learning.stages import STAGES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "stages", nargs="*", metavar="STAGE", help=f"of {', '.join(STAGES)} (default: all)"
    )
    arguments = parse_arguments(parser)
    if unknown := [name for name in arguments.stages if name not in STAGES]:
        parser.error(f"no stage is called {unknown[0]}: choose from {', '.join(STAGES)}")
    chosen = {name: one for name, one in STAGES.items() if name in (arguments.stages or STAGES)}
    needed = {package for stage in chosen.values() for package in stage.packages}
    if missing := sorted(package for package in needed if find_spec(package) is None):
        parser.error(f'{", ".join(missing)} not found: pip install ".[train]"')

    flags = ["--toy"] * arguments.toy + ["--from-scratch"] * arguments.from_scratch
    for name, stage in chosen.items():
        print(f"Fitting {name}", flush=True)
        # A process keeps the weights that it has loaded, so each stage needs a fresh one.
        # It inherits --out through the environment.
        command = [sys.executable, "-m", *stage.command, *flags]
        if subprocess.run(command, cwd=REPOSITORY).returncode:
            sys.exit(f"The stage {name} failed, and no later one was run.")


if __name__ == "__main__":
    main()
