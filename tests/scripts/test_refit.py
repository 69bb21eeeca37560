"""`python -m scripts.refit` at toy size. The stages that fit networks need PyTorch."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import onnx
import pytest

from detection.network import FittedValues, Perceptron
from scripts.learning.command import REPOSITORY, current_commit, describe_seeds
from scripts.learning.stages import STAGES, models_before

RUNNABLE = [name for name, stage in STAGES.items() if all(map(find_spec, stage.packages))]
MODELS = [model for stage in STAGES.values() for model in stage.models]


def refit(*arguments):
    command = [sys.executable, "-m", "scripts.refit", *arguments]
    return subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)


def architecture(path):
    """The shapes of a network's layers."""
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return {name: array.shape for name, array in arrays.items()}
    graph = onnx.load(path).graph
    shapes = {array.name: list(array.dims) for array in graph.initializer}
    return [shapes[node.input[1]] for node in graph.node if node.op_type == "Conv"]


def check_refitted(folder, stage):
    """Load and run what `stage` wrote, and compare it with the shipped models."""
    for shipped in STAGES[stage].models:
        model = type(shipped)(folder / shipped.path.name, shipped.features)
        assert model.provenance.seeds and "toy" in model.provenance.note
        if isinstance(model, FittedValues):
            assert model.values != shipped.values
            assert model.values.keys() == shipped.values.keys()
        else:
            width = len(model.features)
            inputs = np.ones((2, width) if isinstance(model, Perceptron) else (width, 9, 11))
            assert np.isfinite(model.predict(inputs)).all()
            assert architecture(model.path) == architecture(shipped.path)
        for earlier in models_before(stage):
            path = folder / earlier.path.name
            seen = type(earlier)(path if path.exists() else earlier.path, earlier.features)
            assert model.provenance.options["earlier_models"][path.name] == seen.provenance.sha256


@pytest.mark.parametrize("stages", [["search", "segmentation"], list(STAGES)], ids=["two", "all"])
def test_a_toy_refit_writes_the_shipped_architectures_and_spares_the_shipped_files(
    tmp_path, stages
):
    if not set(stages) <= set(RUNNABLE):
        pytest.skip('needs PyTorch: pip install ".[train]"')
    if "nowcast" in stages:  # Its examples come from a detector, which refuses such a file.
        (tmp_path / "blend.npz").write_bytes(b"stale")
    shipped = [model.path.read_bytes() for model in MODELS]
    finished = refit(*stages, "--toy", "--out", tmp_path)
    assert finished.returncode == 0, finished.stderr
    assert [model.path.read_bytes() for model in MODELS] == shipped
    written = {model.path.name for stage in stages for model in STAGES[stage].models}
    assert {path.name for path in tmp_path.iterdir()} == written
    for stage in stages:
        check_refitted(tmp_path, stage)


def test_a_toy_refit_needs_a_folder():
    assert "--toy needs --out" in refit("--toy", "nothing").stderr


def test_an_unknown_stage_lists_the_stages(tmp_path):
    assert "choose from segmentation, visible" in refit("nothing", "--out", tmp_path).stderr


def test_every_shipped_weight_file_has_a_stage_a_name_of_its_own_and_a_provenance():
    patterns = ("*.json", "*.npz", "*.onnx")
    files = [path for one in patterns for path in (REPOSITORY / "detection").rglob(one)]
    assert sorted(files) == sorted(model.path for model in MODELS)
    assert len({path.name for path in files}) == len(files)
    for provenance in (model.provenance for model in MODELS):
        assert len(provenance.commit) == 40 and provenance.seeds
        assert "not for use" not in provenance.note


def test_the_commit_is_marked_if_the_code_differs_from_it(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    (tmp_path / "detection").mkdir()
    (weights := tmp_path / "detection" / "weights.json").write_text("old")
    assert current_commit(tmp_path, [weights]) == "unknown"
    git("init")
    git("add", ".")
    git("commit", "--no-gpg-sign", "-m", "Start")
    head = git("rev-parse", "HEAD").strip()
    weights.write_text("refitted")
    assert current_commit(tmp_path, [weights]) == head
    (tmp_path / "detection" / "features.py").write_text("new")
    assert current_commit(tmp_path, [weights]) == f"{head}-dirty"


def test_seeds_are_described_as_ranges():
    assert describe_seeds([7, 0, 1, 2, 9, 10]) == "0-2, 7, 9-10"
