import os
import signal
import subprocess
import sys

import joblib
import psutil
import pytest

from geord.batch.parallel import as_finished, parallel_map
from geord.errors import WorkerDiedError, option, using_flags

BUSY = """
import time
from geord.batch.parallel import as_finished
for _ in as_finished(time.sleep, [0, 600], n_jobs=2):
    print(flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="workers watch their parent only on POSIX")
def test_busy_and_idle_workers_end_with_a_killed_parent():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", BUSY], **pipes) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()
        try:
            # The pipe closes when the last process that inherited it has ended.
            parent.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            raise
    assert len(children) >= 2


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_workers_leave_ctrl_c_to_the_parent_and_word_messages_as_it_does():
    def look(prepared):
        return prepared, option("by"), signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])

    with using_flags({"by": "--by"}):
        found = dict(as_finished(look, range(9), n_jobs=2, prepare=lambda _: option("by")))
    assert set(found.values()) == {("--by", "--by", True)}
    assert look(None) == (None, "by=", False)


def test_the_users_choice_of_backend_holds():
    with joblib.parallel_config(backend="threading"):
        assert parallel_map(lambda _: os.getpid(), range(2), n_jobs=2) == [os.getpid()] * 2


def test_a_lost_scheduler_is_a_plain_error(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster.scheduler_address, timeout=1):
        results = as_finished(abs, range(10_000))
        next(results)
        cluster.close()
        with pytest.raises(WorkerDiedError, match=r"scheduler at tcp://\S+ was lost"):
            list(results)
