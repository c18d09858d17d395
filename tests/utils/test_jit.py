"""Compiled code is cached, announced once, and works where nothing can be written."""

import os
import subprocess
import sys

MODULE = """
from geord._utils.jit import compiled

def double(x):
    return 2 * x

double.__module__ = "geord.example"
sys.modules["geord.example"] = sys.modules[__name__]
print(compiled(double)(21))
"""


def run(script, cache):
    environment = {**os.environ, "XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, text=True, check=True
    )
    assert done.stdout == "42\n"
    return "compiling" in done.stderr


def test_a_read_only_install_compiles_once_into_the_users_cache_or_else_every_time(tmp_path):
    script = tmp_path / "example.py"
    script.write_text("import sys\n" + MODULE)
    # Files in the folders' places block even a user whom permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert [run(script, tmp_path / "home") for _ in range(2)] == [True, False]
    assert run(script, blocked)
