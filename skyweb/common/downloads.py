from django.http import HttpResponse
from django.utils.http import content_disposition_header


def csv_response(name: str, text: str) -> HttpResponse:
    """A CSV file that a browser saves as `name`."""
    response = HttpResponse(text, content_type="text/csv; charset=utf-8")
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    return response
