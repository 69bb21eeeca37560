import subprocess
import sys

from detection.simulation import simulate, write_girasol

_KERNEL = """
import numpy as np
from detection.kernels import kernel

@kernel()
def spread(values):
    return np.full(2, values.max() - values.min())
"""


def modules_after(code, folder):
    code = f"import sys; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True).split())


def test_a_kernel_is_compiled_once_and_then_loaded_without_the_compiler(tmp_path):
    (tmp_path / "own.py").write_text(_KERNEL)
    code = (
        "from skyweb.cli.startup import load_engine; load_engine(); import gc, numpy, own;"
        " assert own.spread(numpy.array([1.0, 4.0])).tolist() == [3, 3] and gc.isenabled()"
    )
    compiler = "numba.cpython.printimpl"
    assert compiler in modules_after(code, tmp_path)
    assert compiler not in modules_after(code, tmp_path)


def test_blas_can_still_be_imported(tmp_path):
    code = "from skyweb.cli.startup import load_engine; load_engine(); import scipy.linalg as some"
    assert "scipy.linalg.cython_blas" in modules_after(f"{code}; some.cython_blas", tmp_path)


def test_detecting_imports_nothing_heavy_that_it_can_do_without(tmp_path):
    write_girasol(simulate("cu", 1, frame_count=4), tmp_path / "day")
    code = "from skyweb.cli import main; assert main(['detect', 'day', '--out', 'out']) == 0"
    modules_after(code, tmp_path)  # compiles the kernels, if no other test has
    assert not {"pandas", "pvlib", "scipy.linalg"} & modules_after(code, tmp_path)


def test_only_a_start_that_compiles_says_so(tmp_path):
    (tmp_path / "own.py").write_text(_KERNEL)
    code = (
        "from skyweb.cli.startup import explain_compiling; explain_compiling();"
        " import numpy, own; own.spread(numpy.ones(2))"
    )
    first, second = (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr.count(b"Compiling"), second.stderr) == (1, b"")
