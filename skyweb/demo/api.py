from django.http import HttpRequest
from django.shortcuts import get_list_or_404
from ninja import Router, Status

from skyweb.cameras.models import Camera
from skyweb.common.refusals import refusing
from skyweb.demo.services import remove_demo

router = Router(tags=["cameras"])


@router.delete("/demo", response={204: None})
def delete_demo(request: HttpRequest) -> Status[None]:
    """Remove the simulated site, its cameras and their frames, for good."""
    get_list_or_404(Camera, is_demo=True)
    with refusing(None, 409):
        remove_demo()
    return Status(204, None)
