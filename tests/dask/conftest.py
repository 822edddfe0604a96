import dask
import pytest
from distributed import Client

from tests.dask.clusters import assert_nothing_stays, local_cluster


@pytest.fixture(scope="session")
def shared_client():
    with (
        # Otherwise a worker that is down again 15 s after its first death is closed for good.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_cluster(n_workers=2) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(shared_client):
    """Two worker processes. Every test that uses them must leave them empty."""
    shared_client.wait_for_workers(2, timeout=30)
    with shared_client.as_current():
        yield shared_client
    assert_nothing_stays(shared_client)
