"""The options that every training script takes, and the provenance that it records."""

import argparse
import hashlib
import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from detection.network import MODELS_VARIABLE, FittedModel
from scripts.learning.stages import STAGES, models_before

REPOSITORY = Path(__file__).parents[2]


def parse_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Add `--out`, `--toy` and `--from-scratch` to `parser`, and parse the command line.

    From then on, this process and its children load any weight file that `--out` holds in place of
    the shipped one.
    """
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        default=os.environ.get(MODELS_VARIABLE) or None,
        help=f"write here (default: ${MODELS_VARIABLE} if set, or else over the shipped files)",
    )
    parser.add_argument(
        "--toy", action="store_true", help="a few skies and steps, to try the script; needs --out"
    )
    parser.add_argument(
        "--from-scratch", action="store_true", help="don't start a U-Net from its shipped weights"
    )
    arguments = parser.parse_args()
    if arguments.out is not None:
        arguments.out = arguments.out.resolve()
        try:
            arguments.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"--out can't be used as a folder: {error}")
        os.environ[MODELS_VARIABLE] = str(arguments.out)
    elif arguments.toy:
        parser.error("--toy needs --out, so that it doesn't overwrite the shipped weights")
    return arguments


class TrainingRun:
    """Where one of the `STAGES` writes, and what it records. Make it before the fit begins.

    It raises `ModelFileError` if an earlier stage has yet to be refitted to changed features.
    """

    def __init__(self, stage: str, arguments: argparse.Namespace) -> None:
        self.toy: bool = arguments.toy
        self.from_scratch: bool = arguments.from_scratch
        self._folder: Path | None = arguments.out
        weight_files = [model.path for one in STAGES.values() for model in one.models]
        self._commit = current_commit(REPOSITORY, weight_files)
        earlier = [model.provenance for model in models_before(stage)]
        self._earlier = {one.file: one.sha256 for one in earlier}

    def destination(self, model: FittedModel) -> Path:
        """The file to write for `model`."""
        return self._folder / model.path.name if self._folder else model.path

    def started_from(self, model: FittedModel) -> str | None:
        """The SHA-256 of the shipped file that a U-Net starts as. None from scratch."""
        return None if self.from_scratch else hashlib.sha256(model.path.read_bytes()).hexdigest()

    def provenance(self, seeds: Mapping[str, Iterable[int]], **options: Any) -> dict[str, Any]:
        """The `fit` that a model's file records, with the `seeds` by purpose."""
        return {
            "commit": self._commit,
            "seeds": {purpose: describe_seeds(own) for purpose, own in seeds.items()},
            "options": {**options, "earlier_models": self._earlier},
            "note": "Fitted at toy size: not for use." if self.toy else "",
        }


def current_commit(repository: Path, weight_files: Sequence[Path]) -> str:
    """The hash of HEAD, with `-dirty` if `detection/` or `scripts/` differs from it, or `unknown`.

    Changes to `weight_files` don't count, since the stages of one refit rewrite them in turn.
    """

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(repository), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    excluded = [f":(exclude){path}" for path in weight_files]
    try:
        changes = git("status", "--porcelain", "--", "detection", "scripts", *excluded)
        return git("rev-parse", "HEAD") + ("-dirty" if changes else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def describe_seeds(seeds: Iterable[int]) -> str:
    """As inclusive ranges: [0, 1, 2, 7] gives "0-2, 7"."""
    runs = [
        [seed for _, seed in run]
        for _, run in groupby(enumerate(sorted(seeds)), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
