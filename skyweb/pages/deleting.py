"""The page that asks before a deletion, or says why it would be refused."""

from collections.abc import Callable
from typing import TypeVar

from django.contrib import messages
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import capfirst

from detection.errors import InputError
from skyweb.demo.services import demo_blockers, remove_demo
from skyweb.upkeep.deletion import Blocker

M = TypeVar("M", bound=Model)


def ask_then_delete(
    request: HttpRequest,
    subject: M,
    *,
    consequence: str,
    blockers: Callable[[M], list[Blocker]],
    delete: Callable[[M], None],
    then: str,
) -> HttpResponse:
    """A GET asks. A POST deletes `subject`, and leads to the address or the named page `then`."""
    refusal = ""
    if request.method == "POST":
        name = str(subject)  # It may hold the key, which a deletion clears.
        try:
            delete(subject)
        except InputError as error:
            refusal = str(error)
        else:
            messages.success(request, f"Deleted “{name}”.")
            return redirect(then)
    found = [(capfirst(text), url) for text, url in blockers(subject)]
    context = {
        "subject": subject,
        "consequence": consequence,
        "blockers": found,
        "obstacle": "What stands in the way:" if found else refusal,
    }
    return render(request, "confirm_delete.html", context, status=409 if refusal else 200)


def ask_then_remove_demo(request: HttpRequest, part: Model, then: str) -> HttpResponse:
    """The same for the demo's site or one of its cameras, which go together."""
    return ask_then_delete(
        request,
        part,
        consequence="The whole demo is removed: its site, its cameras and their frames.",
        blockers=lambda _: demo_blockers(),
        delete=lambda _: remove_demo(),
        then=then,
    )
