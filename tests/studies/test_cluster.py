"""A cluster of threads on this computer, which fails in the middle of a sweep."""

from pathlib import Path

import pytest

import fracell
from fracell.studies import cluster as client_side
from fracell.studies import versions
from fracell.studies.sweeping import SweepStopped
from tests.cells import cell, drive, simulate

distributed = pytest.importorskip("distributed")
LOG = simulate(cell(), drive(20))


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(client_side, "CONNECT_SECONDS", 1.0)
    monkeypatch.setattr(client_side, "PATIENCE_SECONDS", 1.0)
    # Closing a cluster first tries to reach its scheduler.
    quick = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"})
    with quick, distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None, worker_dashboard_address=None,
    ) as made:  # fmt: skip
        yield made


def sweep(**options):
    return fracell.sweep(cell(), [LOG], seeds=range(20), **options)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("version", r"Fracell is 0\.0\.0 .*but this computer has"),
        ("code", r"\(code edited\), but this computer has"),
        ("last worker", "no workers"),
        ("scheduler", "cluster at .* failed"),
    ],
)
@pytest.mark.slow
def test_a_failing_cluster_is_named_and_finished_cases_are_kept(
    cluster, tmp_path, monkeypatch, fault, message
):
    out, expected = tmp_path / "table.csv", sweep(workers=1).rows

    def fail(done):
        if done != 2 / 20:
            return
        if fault == "version":
            patch.setattr(fracell, "__version__", "0.0.0")
        elif fault == "code":
            patch.setattr(versions, "_CODE", "edited")
        else:
            cluster.sync(cluster.workers[0].close)
        if fault == "scheduler":
            cluster.sync(cluster.scheduler.close)

    with monkeypatch.context() as patch, pytest.raises(SweepStopped, match=message) as stop:
        sweep(scheduler=cluster.scheduler_address, out=out, progress=fail)
    kept = stop.value.report.rows
    assert 2 <= len(kept) < 20 and all(repr(row) in repr(expected) for row in kept)
    assert "table.csv.resume" in str(stop.value)
    resumed = sweep(workers=1, out=out)
    assert repr(resumed.rows) == repr(expected)
    assert f"Resumed: {len(kept)} of 20" in resumed.notes[-1]


def test_the_digest_follows_the_code_but_not_its_line_ends(tmp_path):
    def digest(text):
        Path(tmp_path, "kernel.py").write_bytes(text)
        return versions._digest(tmp_path)

    assert digest(b"x = 1\n") == digest(b"x = 1\r\n") != digest(b"x = 2\n")
