import pytest

from tests.support.live_site import LiveSite


@pytest.fixture
async def site(plant):
    async with LiveSite(plant) as site:
        yield site
