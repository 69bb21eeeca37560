"""Paged lists. Every list in the API is `{"items": [...], "count": ..., "next": ...}`."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import Field, Schema
from ninja.pagination import PaginationBase, paginate

DEFAULT_LIMIT = 100  # A screenful, and a reply of some tens of kB.
MAX_ITEMS = 1000  # Keeps the largest reply to a few MB.


class Pages(PaginationBase):
    class Input(Schema):
        limit: int = Field(DEFAULT_LIMIT, ge=1, le=MAX_ITEMS, description="Items on a page.")
        offset: int = Field(0, ge=0, lt=2**31, description="Items to skip.")

    class Output(Schema):
        items: list[Any]
        count: int = Field(description="Items on all pages.")
        next: str | None = Field(description="The next page's URL, or null on the last.")

    def paginate_queryset(
        self, queryset: QuerySet[Any], pagination: Input, request: HttpRequest, **params: Any
    ) -> dict[str, Any]:
        count, end = self._items_count(queryset), pagination.offset + pagination.limit
        query = request.GET.copy()
        query["offset"] = str(end)
        following = request.build_absolute_uri(f"?{query.urlencode()}") if end < count else None
        return {"items": queryset[pagination.offset : end], "count": count, "next": following}


# Goes under a route whose response is `list[X]` and whose view returns an ordered queryset.
paged = paginate(Pages)
