import pytest
from hypothesis import settings

from reliab.engine.clusters.local import Local

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, as `cluster=local` starts it."""
    with Local(workers=2).client() as client:
        yield client
