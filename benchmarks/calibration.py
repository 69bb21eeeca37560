"""How often the layer count is right, by the confidence reported with it.

Give pairs of folders: one of sequences, then one that holds `<sequence>/labels.csv` for each.
With none, every scene of the project's simulator is scored, on seeds not used in development.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import print_table
from detection.detector import Detector
from detection.io import open_source
from detection.simulation import SCENES, simulate, write_girasol

WARM_UP = 3  # frames left unscored at the start of a sequence, as in the paper
_SEEDS = (11, 12)
_EDGES = [0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1]


def score(sequence: Path, labels_csv: Path) -> pd.DataFrame:
    """The confidence of each labelled frame, and whether its count is right."""
    labels = pd.read_csv(labels_csv, index_col="time", parse_dates=["time"]).layers.dropna()
    with open_source([sequence]) as source:
        detector = Detector(source.camera)
        results = (detector.step(record.frame) for record in source)
        rows = [
            (result.confidence, result.count == labels[result.time])
            for index, result in enumerate(results)
            if index >= WARM_UP and result.time in labels.index
        ]
    return pd.DataFrame(rows, columns=["confidence", "right"])


def score_simulator() -> pd.DataFrame:
    """`score` for each scene and seed."""
    tables = []
    with tempfile.TemporaryDirectory() as scratch:
        for scene in SCENES:
            for seed in _SEEDS:
                folder = write_girasol(simulate(scene, seed), Path(scratch, f"{scene}_{seed}"))
                tables.append(score(folder, folder / "labels.csv"))
    return pd.concat(tables)


def print_calibration(frames: pd.DataFrame) -> None:
    """From a row for each frame: its `confidence`, and whether it is `right`."""
    groups = frames.groupby(pd.cut(frames.confidence, _EDGES), observed=True)
    print_table(
        ["Confidence", "Frames", "Mean confidence", "Right"],
        (
            [f"{span.left} to {span.right}", len(one), *(f"{mean:.2f}" for mean in one.mean())]
            for span, one in groups
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*")
    folders = parser.parse_args().folders
    tables = [
        score(sequence, truth / sequence.name / "labels.csv")
        for skies, truth in zip(folders[::2], folders[1::2], strict=True)
        for sequence in sorted(skies.iterdir())
    ]
    frames = pd.concat(tables) if tables else score_simulator()
    print(f"{100 * frames.right.astype(float).mean():.1f} % of {len(frames)} counts are right.\n")
    print_calibration(frames)


if __name__ == "__main__":
    main()
