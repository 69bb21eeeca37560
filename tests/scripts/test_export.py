"""The files that the training scripts write give PyTorch's outputs in the engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection import network as engine

torch = pytest.importorskip("torch")

from scripts.learning.export import export_perceptron, export_unet, import_unet  # noqa: E402
from scripts.learning.optimise import train, train_ensemble  # noqa: E402
from scripts.learning.unet import UNet  # noqa: E402

FEATURES, FIT = ["red", "green", "blue"], {"commit": "0123abc", "seeds": {}, "options": {}}


def test_an_exported_ensemble_gives_its_members_mean(tmp_path):
    torch.manual_seed(0)
    nn, inputs = torch.nn, torch.randn(50, 3)
    members = [
        nn.Sequential(nn.Linear(3, 8), nn.ReLU(), nn.Linear(8, 4), nn.ReLU(), nn.Linear(4, 2))
        for _ in range(3)
    ]
    merged = train_ensemble(members, lambda one: one(inputs).square().mean(), 5, 0.01, 0.1)
    model = engine.Perceptron(tmp_path / "model.npz", FEATURES)
    export_perceptron(merged, model, model.path, FIT)
    expected = np.mean([one(inputs).detach().numpy() for one in members], axis=0)
    assert_allclose(model.predict(inputs.numpy()), expected, atol=1e-6)


def test_a_unet_learns_and_its_export_gives_pytorchs_outputs_at_any_size(tmp_path):
    torch.manual_seed(0)
    network, images = UNet(3, (4, 8, 12), 2), torch.randn(4, 3, 16, 16)

    def loss():
        return (network(images) - images[:, :2]).square().mean()

    before = loss().item()
    train(network, loss, 100, 0.03)
    assert loss().item() < before / 2

    model = engine.UNet(tmp_path / "model.onnx", FEATURES)
    export_unet(network, model, model.path, FIT)
    for rows, columns in [(16, 16), (21, 35), (1, 1)]:
        image = torch.randn(1, 3, rows, columns)
        padded = torch.nn.functional.pad(image, (0, -columns % 4, 0, -rows % 4), "replicate")
        expected = network(padded).detach().numpy()[0, :, :rows, :columns]
        assert_allclose(model.predict(image[0].numpy()), expected, atol=1e-4)
    assert b"unet.py" not in model.path.read_bytes()


def test_an_imported_unet_starts_with_its_files_outputs_and_ignores_a_new_channel(tmp_path):
    torch.manual_seed(0)
    shipped, path = UNet(3, (4, 8, 12), 2), tmp_path / "model.onnx"
    train(shipped, lambda: shipped(torch.randn(4, 3, 16, 16)).square().mean(), 5, 0.03)
    export_unet(shipped, engine.UNet(path, FEATURES), path, FIT)
    network, image = UNet(4, (4, 8, 12), 2, is_normalised=False), torch.randn(1, 4, 16, 16)
    import_unet(network, engine.UNet(path, ["new", *FEATURES]))
    assert_allclose(network(image).detach(), shipped(image[:, 1:]).detach(), atol=1e-5)
