"""The command as a process: how it starts, and how it stops."""

import os
import signal
import subprocess
import sys

import pytest

from geord._utils.process import _is_the_command

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# Each stands in for a library that is being imported when the signal comes.
SEND = "import os, time\ndef send(*_):\n    os.kill(os.getpid(), {number})\n    time.sleep(30)\n"
LIBRARIES = {
    "plain": "send()",
    "disguised": "try:\n    send()\nexcept KeyboardInterrupt:\n    raise ImportError('failed')",
    "swallowed": "type('Finalised', (), {'__del__': send})()\nfor _ in range(300): time.sleep(0.1)",
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_ends_it_quietly(tmp_path, library, number):
    (tmp_path / "numpy.py").write_text(SEND.format(number=int(number)) + LIBRARIES[library])
    done = subprocess.run(
        [sys.executable, "-m", "geord", "demo"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )
    assert (done.returncode, done.stdout, done.stderr) == (128 + number, "", "")


@pytest.mark.parametrize(
    ("typed", "argv", "expected"),
    [
        ("python /bin/geord demo", "/bin/geord demo", True),
        ("python -X dev -m geord demo", "-m demo", True),
        ("python -m geord", "-m", True),
        ("python -m pytest geord", "-m geord", False),
        ("python geord/study.py", "geord/study.py", False),
        ("python", "", False),
    ],
)
def test_only_the_command_goes_without_the_accessor(monkeypatch, typed, argv, expected):
    monkeypatch.setattr(sys, "orig_argv", typed.split())
    monkeypatch.setattr(sys, "argv", argv.split())
    assert _is_the_command() is expected
