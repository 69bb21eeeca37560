import subprocess
import sys

import numba
import numpy as np
import pytest

from detection.kernels import kernel


def halves(values):
    if values.size % 2:
        raise ValueError("odd")
    return values[: values.size // 2].copy(), values[values.size // 2 :]


@pytest.mark.parametrize(("decorator", "unpickles"), [(kernel(), False), (numba.njit, True)])
def test_only_kernels_return_arrays_without_unpickling(decorator, unpickles):
    compiled, values, called = decorator(halves), np.arange(4.0), []
    with pytest.raises(ValueError, match="odd"):
        compiled(values[1:])
    sys.setprofile(lambda frame, *_: called.append(frame.f_code.co_name))
    try:
        first, second = compiled(values)
    finally:
        sys.setprofile(None)
    assert (type(first), first.tolist(), second.tolist()) == (np.ndarray, [0, 1], [2, 3])
    assert ("_numba_unpickle" in called) is unpickles


def test_a_kernel_runs_where_no_folder_can_cache_it(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)

    def double(value):
        return 2 * value

    compiled = kernel()(double)
    assert (compiled(21), compiled.stats.cache_path) == (42, None)


def test_a_cached_kernel_follows_what_it_imports(tmp_path):
    def module(name, head, body):
        text = (
            f"from detection.kernels import kernel\n{head}\n@kernel()\ndef {name}(): return {body}"
        )
        (tmp_path / f"{name}.py").write_text(text)

    def answer():
        code = "from top import top; print(top(), sum(top.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    (tmp_path / "sizes.py").write_text("SIZE = 10")
    module("low", "", "1")
    module("middle", "from low import low\nfrom sizes import SIZE", "low() + SIZE")
    module("top", "from middle import middle", "middle()")
    assert [answer(), answer()] == [[b"11", b"0"], [b"11", b"1"]]
    module("low", "", "2")
    assert answer() == [b"12", b"0"]
    (tmp_path / "sizes.py").write_text("SIZE = 20")
    assert answer() == [b"22", b"0"]
