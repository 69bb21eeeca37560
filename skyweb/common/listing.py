"""Searching and paging the dashboard's lists, with `_search.html` and `_pager.html`."""

from typing import TypeVar

from django.core.paginator import Page, Paginator
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest

PAGE_SIZE = 25  # About a screenful of rows.

Row = TypeVar("Row", bound=Model)


def search(request: HttpRequest, rows: QuerySet[Row], *fields: str) -> QuerySet[Row]:
    """The rows in which each word of `?q=` is part of one of `fields`."""
    for word in request.GET.get("q", "").replace("\0", " ").split():  # PostgreSQL refuses NUL.
        matches = Q()
        for field in fields:
            matches |= Q(**{f"{field}__icontains": word})
        rows = rows.filter(matches)
    return rows


def page_of(
    request: HttpRequest, rows: QuerySet[Row], *fields: str, size: int = PAGE_SIZE
) -> "Page[Row]":
    """The page `?page=` of the rows in which each word of `?q=` is part of one of the fields."""
    return Paginator(search(request, rows, *fields), size).get_page(request.GET.get("page"))
