import io
from dataclasses import dataclass, field

import numpy as np
import pytest

from detection.common.arrays import Floats
from detection.errors import InputError
from detection.pipeline import state
from detection.results import Status


@dataclass
class Leaf:
    values: Floats
    gain: float


@dataclass
class Tree:
    leaves: list[Leaf] = field(default_factory=list)
    size: tuple[int, int] | None = None
    status: Status = Status.OK


def test_types_and_values_survive():
    leaf = Leaf(np.array([[0.1, np.inf]], np.float32), np.float32(0.3))
    saved = state.dump({"tree": Tree([leaf], (3, 4), Status.NIGHT)})
    tree = state.rebuild(Tree, state.load(saved)["tree"], None)
    assert tree.size == (3, 4)
    assert tree.status is Status.NIGHT
    np.testing.assert_array_equal(tree.leaves[0].values, leaf.values, strict=True)
    assert repr(tree.leaves[0].gain) == repr(leaf.gain)


def test_a_field_that_the_file_lacks_takes_its_default():
    assert state.rebuild(Tree, {"size": [1, 2]}, None) == Tree(size=(1, 2))


def pickled():
    buffer = io.BytesIO()
    np.savez(buffer, tree=np.array([{}], object))
    return buffer.getvalue()


@pytest.mark.parametrize("data", [b"", b"text", state.dump({})[:-30], pickled()], ids=range(4))
def test_other_files_are_refused(data):
    with pytest.raises(InputError, match="not a saved detector"):
        state.load(data)


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="newer release"):
        state.load(state.dump({"version": state.FORMAT_VERSION + 1}))
