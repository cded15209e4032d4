import pytest

from tests.postgres import cluster, programs, query
from tests.support import need


@pytest.fixture(scope="session")
def postgres():
    need(programs(), "PostgreSQL")
    with cluster("fsync=off", "shared_buffers=16MB") as server:
        yield server


@pytest.fixture
def database(postgres):
    """The address of an empty database."""
    query(postgres.url(), "DROP SCHEMA IF EXISTS fluedaq CASCADE")
    query(postgres.url(), "DROP FUNCTION IF EXISTS trend")
    return postgres.url()
