from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.cache import patch_cache_control
from django.views.decorators.http import require_safe

from detection.errors import InputError
from skyweb.common import pictures
from skyweb.common.listing import page_of
from skyweb.pages.now import cards
from skyweb.runs.models import Result

CARDS_PER_PAGE = 24  # Fills rows of one to four cards.
PICTURE_COLUMNS = 480  # A card is no wider.
PICTURE_MAX_AGE_S = 86400  # A result's frame never changes, so an update need not fetch it again.


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    stale = cards.stale_streams()
    page = page_of(
        request, stale if "stale" in request.GET else cards.cameras(), "slug", size=CARDS_PER_PAGE
    )
    found = cards.sightings(list(page))
    context = {
        "page": page,
        "cards": [(camera, found.get(camera.pk)) for camera in page],
        "stale_count": stale.count(),
    }
    return render(request, "now/index.html", context)


@require_safe
def picture(request: HttpRequest, pk: int) -> HttpResponse:
    """A result's frame, in its own colours or on the inferno scale."""
    result = get_object_or_404(Result.objects.select_related("run", "frame"), pk=pk)
    try:
        pixels = result.frame.to_engine(result.run.camera).image
    except InputError as error:
        raise Http404(str(error)) from None
    data, media_type = pictures.encode(pixels, PICTURE_COLUMNS)
    response = HttpResponse(data, content_type=media_type)
    patch_cache_control(response, private=True, max_age=PICTURE_MAX_AGE_S)
    return response
