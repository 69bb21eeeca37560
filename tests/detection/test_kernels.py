import ast
import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import detection
from detection.methods import METHODS


def test_a_kernel_runs_where_no_folder_can_cache_it(tmp_path):
    code = "from detection.kernels import kernel\n@kernel()\ndef double(value): return 2 * value"
    (tmp_path / "own.py").write_text(code)
    (tmp_path / "__pycache__").touch()  # A file where each of numba's folders would go.
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "own.py"))
    command = [sys.executable, "-c", "import own; print(own.double(21))"]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | homes, capture_output=True)
    assert run.stdout == b"42\n"
    assert b"NUMBA_CACHE_DIR" in run.stderr


_STEPS = """
import json, sys
from detection import Detector
from detection.simulation import simulate

sky = simulate("cu-ac", seed=1, frame_count=5, shape=(30, 40))
detector = Detector(sky.camera, sys.argv[1])
*_, last = (detector.step(frame) for frame, _ in sky)
winds = [layer.direction_from_deg for layer in last.layers]
print(json.dumps([last.count, last.cloud_fraction, last.nowcast.forecasts[0].ghi_w_m2, *winds]))
"""


@pytest.mark.parametrize("method", METHODS)
def test_the_engine_gives_the_same_as_plain_python(method):
    def run(**variables):
        command = [sys.executable, "-c", _STEPS, method]
        return json.loads(subprocess.check_output(command, env=os.environ | variables))

    assert run(NUMBA_DISABLE_JIT="1") == pytest.approx(run(), rel=1e-3)


def test_the_default_method_compiles_none_of_the_papers_kernels():
    report = """
print(*{
    value.__module__
    for name, module in list(sys.modules.items()) if name.startswith("detection.")
    for value in vars(module).values()
    if getattr(getattr(value, "compiled", None), "signatures", None)
})"""
    output = subprocess.check_output([sys.executable, "-c", _STEPS + report, "tracker"], text=True)
    modules = output.splitlines()[-1].split()
    assert "detection.motion.residual" in modules
    assert not [name for name in modules if re.search("paper|mixtures|lucas_kanade", name)]


def test_a_kernel_uses_nothing_of_another_file_since_its_cache_would_not_notice_a_change():
    borrowed = {}
    for path in Path(detection.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text())
        imported = {
            alias.asname or alias.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and re.match(r"detection\.(?!kernels)", node.module)
            for alias in node.names
        }
        for node in tree.body:
            decorators = map(ast.unparse, getattr(node, "decorator_list", []))
            if any(one.startswith(("kernel", "pixelwise")) for one in decorators):
                used = {getattr(one, "id", None) for line in node.body for one in ast.walk(line)}
                borrowed[path.name, node.name] = used & imported
    assert borrowed
    assert not {kernel: names for kernel, names in borrowed.items() if names}


_NESTED = """
from detection.kernels import kernel

@kernel()
def inner(value): return 42 // value

@kernel()
def outer(value): return inner(value) + 1
"""


def test_a_cache_that_is_damaged_or_full_is_a_miss_and_mends_itself(tmp_path):
    (tmp_path / "own.py").write_text(_NESTED)
    cache = tmp_path / "cache"

    def run(before=""):
        report = "print(own.outer(2), len(own.outer.compiled.stats.cache_hits))"
        command = [sys.executable, "-B", "-c", f"import own, resource; {before}{report}"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return done.stdout, "compiled anew" in done.stderr

    assert run("resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); ") == ("22 0\n", True)
    assert run() == ("22 0\n", False)
    for path in [*cache.rglob("*inner*.nbi"), *cache.rglob("*outer*.nbc")]:
        path.write_bytes(b"")
    assert run() == ("22 0\n", True)
    assert run() == ("22 0\n", False)
    assert run() == ("22 1\n", False)


def test_a_kernels_own_error_is_raised_and_leaves_its_cache_alone(tmp_path, monkeypatch, caplog):
    (tmp_path / "nested.py").write_text(_NESTED)
    monkeypatch.syspath_prepend(tmp_path)
    outer = importlib.import_module("nested").outer
    cached = outer.compiled
    with pytest.raises(ZeroDivisionError):
        outer(0)
    assert outer.compiled is cached and not caplog.text
