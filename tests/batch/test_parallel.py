import json
import os

import pandas as pd
import pytest

import geord
from geord.batch.parallel import as_finished, parallel_map
from geord.cli import main
from geord.errors import WorkerDiedError
from tests.scan_data import QUICK, scatter, squares

pytestmark = pytest.mark.filterwarnings("ignore::geord.GeordWarning")

DISTRICTS = squares("ABCD", 2)
POINTS = scatter(DISTRICTS)


@pytest.fixture(scope="module")
def local():
    return geord.scan(POINTS, "y", DISTRICTS, **QUICK)


def test_arguments_are_prepared_only_when_needed():
    prepared = []
    results = as_finished(str, range(100), n_jobs=1, prepare=lambda i: prepared.append(i) or -i)
    assert next(results) == (0, "0")
    assert len(prepared) < 5
    assert dict(results)[99] == "-99"


def test_processes_give_the_same_scan_and_pass_errors_on(local):
    spread = geord.scan(POINTS, "y", DISTRICTS, **{**QUICK, "n_jobs": 2})
    pd.testing.assert_frame_equal(spread, local, check_exact=True)
    assert os.getpid() not in parallel_map(lambda _: os.getpid(), range(3), n_jobs=2)
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda x: 1 / x, [1, 0], n_jobs=2)


def test_a_task_that_kills_its_process_costs_only_itself():
    def square(x):
        return os._exit(1) if x == 1 else x * x

    found = dict(as_finished(square, range(3), n_jobs=2, if_fatal=lambda x, error: error))
    assert isinstance(found.pop(1), WorkerDiedError)
    assert found == {0: 0, 2: 4}


def test_a_dask_cluster_gives_the_same_results_also_when_a_worker_dies(local, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    marker = str(tmp_path / "died")

    class DieOnce(distributed.WorkerPlugin):
        """The first worker to finish a task dies, with that result and its queue."""

        def transition(self, key, start, finish, **_):
            if finish == "memory" and key.startswith("geord"):
                try:
                    os.mkdir(marker)
                except FileExistsError:
                    return
                os._exit(1)

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    border = geord.Border.from_frame(DISTRICTS, by="name", treated=["A", "C"])
    options = {"placebos": 3, "seed": 0, "draws": 99}
    with cluster:
        with distributed.Client(cluster) as client:
            client.register_plugin(DieOnce())
            remote = geord.scan(POINTS, "y", DISTRICTS, **{**QUICK, "n_jobs": None})
            assert os.path.exists(marker)
            assert all(parallel_map(lambda _: distributed.get_worker().address, range(2)))
            assert parallel_map(lambda _: os.getpid(), [0], n_jobs=1) == [os.getpid()]
            placebo = geord.placebo_test(POINTS, "y", border, **options)
        pd.testing.assert_frame_equal(remote, local, check_exact=True)
        here = geord.placebo_test(POINTS, "y", border, n_jobs=1, **options)
        pd.testing.assert_frame_equal(placebo.to_frame(), here.to_frame(), check_exact=True)

        files = [str(tmp_path / name) for name in ("points.gpkg", "districts.gpkg")]
        POINTS.to_file(files[0])
        DISTRICTS.to_file(files[1])
        flags = "--by name --outcome y --splits 2 --draws 199 --json --scheduler"
        before = cluster.scheduler.n_tasks
        capsys.readouterr()
        assert main(["scan", *files, *flags.split(), cluster.scheduler_address]) == 0
        assert cluster.scheduler.n_tasks >= before + 4
    printed = json.loads(capsys.readouterr().out)
    assert [row["estimate"] for row in printed] == local["estimate"].tolist()
