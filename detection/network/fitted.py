"""What all fitted models share: a weight file that records its features and how it was fitted."""

import hashlib
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from detection.errors import InputError

MODELS_VARIABLE = "SKYWEB_MODELS"
"""The environment variable that names a folder of weight files to use in place of Skyweb's own."""


class ModelFileError(InputError):
    """A weight file can't be read, or was fitted to other features than the code computes.

    As an `InputError` it stops a run, and is not taken for the failure of one frame.
    """


@dataclass(frozen=True)
class Provenance:
    """Where a fitted model came from. `dataclasses.asdict` gives it as JSON values.

    Attributes
    ----------
    file, sha256
        The weight file's name, and the hexadecimal digest of its bytes.
    features
        The names of the model's inputs, in order.
    commit
        The Git commit of the code that fitted it, with `-dirty` if there were uncommitted changes.
    seeds
        The random seeds by purpose, such as ``{"thermal skies": "0-1499"}``. Ranges are inclusive.
    options
        The settings of the fit, such as its number of steps.
    note
        Anything else that one needs to know to repeat the fit.
    """

    file: str
    sha256: str
    features: list[str]
    commit: str
    seeds: dict[str, str]
    options: dict[str, Any]
    note: str = ""


class FittedModel(ABC):
    """A model whose weight file is read, and checked, when it is first needed.

    Parameters
    ----------
    path
        The weight file. One of the same name in the folder `$SKYWEB_MODELS` takes its place.
    features
        The names of the inputs that the calling code computes, in order.
    """

    def __init__(self, path: Path, features: Iterable[str]) -> None:
        self.path = path
        self.features = tuple(features)

    @property
    def provenance(self) -> Provenance:
        """How the model was fitted. Raises `ModelFileError` if its file can't be used."""
        return self._loaded[0]

    @property
    def _contents(self) -> Any:
        return self._loaded[1]

    @abstractmethod
    def _parse(self, data: bytes) -> tuple[dict[str, Any], Any]:
        """Split a file into the fields of its provenance and the model itself."""

    @cached_property
    def _loaded(self) -> tuple[Provenance, Any]:
        path = _replacement(self.path) or self.path
        try:
            data = path.read_bytes()
            fields, contents = self._parse(data)
            provenance = Provenance(path.name, hashlib.sha256(data).hexdigest(), **fields)
        except Exception as error:  # NumPy, zipfile, protobuf and OpenCV each raise their own
            raise ModelFileError(f"{path} can't be read as a weight file: {error!r}") from error
        if (fitted := tuple(provenance.features)) != self.features:
            raise ModelFileError(
                f"{path} was fitted to other features: {_difference(fitted, self.features)}. "
                "Refit it with `python -m scripts.refit`."
            )
        return provenance, contents


class FittedValues(FittedModel):
    """A few fitted numbers in a JSON file. The parameters are those of `FittedModel`."""

    @property
    def values(self) -> dict[str, Any]:
        """The file's JSON object, without its provenance."""
        return self._contents

    def write(self, path: Path, values: Mapping[str, Any], fit: Mapping[str, Any]) -> None:
        """Write `values` to `path`. `fit` holds the `commit`, `seeds` and `options`."""
        stored = {"provenance": {"features": self.features, **fit}, **values}
        path.write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")

    def _parse(self, data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
        values = json.loads(data)
        return values.pop("provenance"), values


def _replacement(path: Path) -> Path | None:
    """The file of the same name in the folder `$SKYWEB_MODELS`, if there is one."""
    if not (folder := os.environ.get(MODELS_VARIABLE)):
        return None
    if not Path(folder).is_dir():
        raise ModelFileError(f"{MODELS_VARIABLE} is {folder}, which is not a folder.")
    replacement = Path(folder, path.name)
    return replacement if replacement.exists() else None


def _difference(fitted: tuple[str, ...], computed: tuple[str, ...]) -> str:
    """In words, how a file's features differ from the code's."""
    unshared = {
        "only the file has": [name for name in fitted if name not in computed],
        "only the code has": [name for name in computed if name not in fitted],
    }
    parts = [f"{side} {', '.join(names)}" for side, names in unshared.items() if names]
    return "; ".join(parts) or f"the file's order is {', '.join(fitted)}"
