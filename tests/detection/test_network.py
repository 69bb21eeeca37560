"""The runners of fitted models, against scikit-learn and the reference runtime of ONNX."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import numpy as np
import onnx
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from onnx.reference import ReferenceEvaluator
from sklearn.neural_network import MLPRegressor

import detection
from detection.network import MODELS_VARIABLE, FittedValues, ModelFileError, Perceptron, UNet

FIT = {"commit": "0123abc", "seeds": {"skies": "0-9"}, "options": {"steps": 5}}
FEATURES = ["warmth", "texture", "speed"]


@pytest.fixture(params=["assignment.onnx", "network.onnx"])
def unet(request):
    """A shipped U-Net, with the channel names that `onnx` reads in its file."""
    (path,) = Path(detection.__file__).parent.rglob(request.param)
    metadata = {entry.key: entry.value for entry in onnx.load(path).metadata_props}
    return UNet(path, json.loads(metadata["provenance"])["features"])


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "values.json"
    FittedValues(path, FEATURES).write(path, {"slope": 2}, FIT)
    return path


def noise(network, shape):
    return np.random.default_rng(shape).normal(size=(len(network.features), *shape))


def test_a_perceptron_gives_scikit_learns_outputs(tmp_path):
    inputs, targets = np.random.default_rng(0).normal(size=(2, 20, 3))
    reference = MLPRegressor(hidden_layer_sizes=(8,) * 11, random_state=0).partial_fit(
        inputs, targets
    )
    layers = zip((one.T for one in reference.coefs_), reference.intercepts_, strict=True)
    network = Perceptron(tmp_path / "deep.npz", FEATURES)
    network.write(network.path, list(layers), FIT)
    assert_allclose(network.predict(inputs), reference.predict(inputs), atol=1e-6)
    assert network.predict(inputs[:0]).shape == (0, 3)
    with pytest.raises(ValueError, match=r"deep\.npz takes"):
        network.predict(inputs[:, 1:])


@pytest.mark.parametrize("shape", [(32, 48), (21, 35), (3, 70), (1, 1)])
def test_a_unet_gives_the_reference_runtimes_outputs_at_any_size(unet, shape):
    model, channels = onnx.load(unet.path), noise(unet, shape).astype(np.float32)
    multiple = {"assignment.onnx": 8, "network.onnx": 16}[unet.path.name]
    padded = np.pad(channels, [(0, 0), *((0, -side % multiple) for side in shape)], "edge")
    (expected,) = ReferenceEvaluator(model).run(None, {"inputs": padded[None]})
    assert_allclose(unet.predict(channels), expected[0, :, : shape[0], : shape[1]], atol=1e-4)
    with pytest.raises(ValueError, match=unet.path.name):
        unet.predict(channels[1:])


def test_a_unet_repeats_its_outputs_as_shapes_and_threads_alternate(unet):
    images = [noise(unet, shape) for shape in [(60, 80), (32, 32), (33, 47), (60, 80), (31, 32)]]
    expected = [UNet(unet.path, unet.features).predict(image) for image in images]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(unet.predict, images * 12))
    for one, other in zip(found, expected * 12, strict=True):
        assert_array_equal(one, other)


def test_a_file_gives_back_its_values_and_provenance(stored):
    model, digest = FittedValues(stored, FEATURES), hashlib.sha256(stored.read_bytes()).hexdigest()
    assert model.values == {"slope": 2}
    identity = {"file": "values.json", "sha256": digest, "features": FEATURES, "note": ""}
    assert asdict(model.provenance) == identity | FIT


@pytest.mark.parametrize(
    ("features", "difference"),
    [
        (["warmth", "texture", "height"], "only the file has speed; only the code has height"),
        (["warmth", "speed", "texture"], "the file's order is warmth, texture, speed"),
    ],
)
def test_other_features_are_an_error_that_names_the_difference(stored, features, difference):
    with pytest.raises(ModelFileError, match=rf"values\.json .*: {difference}\."):
        _ = FittedValues(stored, features).values


def test_a_unet_with_its_channels_in_another_order_does_not_run(unet):
    with pytest.raises(ModelFileError, match="order"):
        UNet(unet.path, unet.features[::-1]).predict(noise(unet, (8, 8)))


@pytest.mark.parametrize("kind", [FittedValues, Perceptron, UNet])
@pytest.mark.parametrize("contents", [None, b"", b"{}", b"PK\x03\x04 cut short"])
def test_a_missing_or_damaged_file_is_named(tmp_path, kind, contents):
    if contents is not None:
        (tmp_path / "model").write_bytes(contents)
    with pytest.raises(ModelFileError, match="model can't be read"):
        _ = kind(tmp_path / "model", FEATURES).provenance


def test_a_folder_of_models_replaces_those_that_it_holds(stored, tmp_path, monkeypatch):
    monkeypatch.setenv(MODELS_VARIABLE, str(folder := tmp_path / "refitted"))
    with pytest.raises(ModelFileError, match="not a folder"):
        _ = FittedValues(stored, FEATURES).values
    folder.mkdir()
    assert FittedValues(stored, FEATURES).values == {"slope": 2}
    FittedValues(stored, FEATURES).write(folder / stored.name, {"slope": 3}, FIT)
    assert FittedValues(stored, FEATURES).values == {"slope": 3}
