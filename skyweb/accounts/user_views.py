"""The pages on which staff manage users."""

from django.contrib import messages
from django.contrib.auth.models import User
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.views.decorators.http import require_http_methods

from detection.errors import InputError
from skyweb.accounts.forms import EditUserForm, NewUserForm
from skyweb.accounts.middleware import staff_only
from skyweb.accounts.services import is_read_only, set_password, set_rights, user_of, why_protected
from skyweb.common.listing import page_of

_page_or_post = require_http_methods(["GET", "HEAD", "POST"])


@_page_or_post
@staff_only
def index(request: HttpRequest) -> HttpResponse:
    """The list of users. A POST adds one."""
    form = NewUserForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            messages.success(request, f"{set_password(**form.cleaned_data)} can now sign in.")
            return redirect("accounts:users")
        except InputError as error:
            form.add_error("username", str(error))
    users = User.objects.select_related("reader").annotate(token_count=Count("tokens"))
    page = page_of(request, users.order_by("username"), "username")
    rows = [(user, not why_protected(user, user_of(request))) for user in page]
    return render(request, "accounts/users.html", {"form": form, "page": page, "rows": rows})


@_page_or_post
@staff_only
def edit(request: HttpRequest, pk: int) -> HttpResponse:
    """Change a user's rights or password."""
    user = get_object_or_404(User, pk=pk)
    if reason := why_protected(user, user_of(request)):
        messages.error(request, reason)
        return redirect("accounts:users")
    rights = {"read_only": is_read_only(user), "staff": user.is_staff}
    form = EditUserForm(request.POST if request.method == "POST" else None, initial=rights)
    if form.is_valid():
        if "password" in form.changes:
            set_password(user.username, **form.changes)
        else:
            set_rights(user, **form.changes)
        messages.success(request, f"{user} was saved.")
        return redirect("accounts:users")
    return render(request, "accounts/edit_user.html", {"form": form, "subject": user})


@_page_or_post
@staff_only
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    """Ask first. A POST deletes the user, which ends their tokens and sessions."""
    user = get_object_or_404(User, pk=pk)
    obstacle = why_protected(user, user_of(request))
    if request.method == "POST" and not obstacle:
        user.delete()
        messages.success(request, f"{user} was removed, and their tokens no longer work.")
        return redirect("accounts:users")
    context = {
        "subject": user,
        "verb": "Remove",
        "keep": "Keep them",
        "consequence": _consequence(user),
        "obstacle": obstacle,
        "back": reverse("accounts:users"),
    }
    status = 403 if request.method == "POST" else 200
    return render(request, "confirm_delete.html", context, status=status)


def _consequence(user: User) -> str:
    names = [f"“{token}”" for token in user.tokens.order_by("name")]
    named = f"token{pluralize(names)} {', '.join(names)}"
    tokens = f"Whatever uses their {named} is refused." if names else "They have no tokens."
    return (
        f"They are signed out, and their unfinished uploads are deleted. {tokens}"
        " Their sequences, labels and reports stay, without their name."
    )
