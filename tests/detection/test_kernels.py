import os
import subprocess
import sys


def test_a_kernel_runs_where_no_folder_can_cache_it(tmp_path):
    code = "from detection.kernels import kernel\n@kernel()\ndef double(value): return 2 * value"
    (tmp_path / "own.py").write_text(code)
    (tmp_path / "__pycache__").touch()  # A file where each of numba's folders would go.
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "own.py"))
    command = [sys.executable, "-c", "import own; print(own.double(21))"]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | homes, capture_output=True)
    assert run.stdout == b"42\n"
    assert b"NUMBA_CACHE_DIR" in run.stderr
