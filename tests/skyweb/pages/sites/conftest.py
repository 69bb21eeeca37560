import pytest

from detection.sites import Block, Site
from skyweb.cameras.models import Camera
from skyweb.sites.services import add_site

SQUARE = ((40, 10), (40, 10.004), (40.003, 10.004), (40.003, 10))


@pytest.fixture
def browser(client, user):
    client.force_login(user)
    return client


@pytest.fixture
def cameras(db):
    """They stand 500 m apart."""
    keys = {"longitude": 10, "diagonal_fov_deg": 90}
    return [
        Camera.objects.create(slug=slug, keys=keys | {"latitude": latitude})
        for slug, latitude in (("south", 40), ("north", 40.0045))
    ]


@pytest.fixture
def site(cameras):
    """Its name and its block's would be markup, if they were taken for that."""
    block = Block(name="<i id=odd>'A", capacity_kw=5000, outline=SQUARE)
    return add_site("park", Site(blocks=(block,)), cameras, name="<i id=odd>Park")
