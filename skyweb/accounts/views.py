from typing import Any

from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from detection.errors import InputError
from skyweb.accounts.forms import SignInForm, TokenForm
from skyweb.accounts.services import create_token, redeem_sign_in_link, tokens_managed_by, user_of


class SignIn(LoginView):
    template_name = "accounts/sign_in.html"
    form_class = SignInForm

    def form_invalid(self, form: Any) -> HttpResponse:
        response = super().form_invalid(form)
        if form.wait_s:
            response.status_code, response["Retry-After"] = 429, str(form.wait_s)
        return response


@login_not_required
@require_GET
@never_cache
def sign_in_by_link(request: HttpRequest, secret: str) -> HttpResponse:
    if user := redeem_sign_in_link(secret):
        login(request, user)
    if request.user.is_authenticated:
        return redirect("/")
    return render(request, "accounts/link_expired.html", status=403)


@never_cache
def tokens(request: HttpRequest) -> HttpResponse:
    """A new secret is in this one reply, and so is never stored in the session."""
    user, secret = user_of(request), None
    form = TokenForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            secret, form = create_token(user, **form.cleaned_data), TokenForm()
        except InputError as error:
            form.add_error(None, str(error))
    context = {"form": form, "secret": secret, "tokens": tokens_managed_by(user)}
    return render(request, "accounts/tokens.html", context, status=201 if secret else 200)


def revoke(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(tokens_managed_by(user_of(request)), pk=pk)
    if request.method != "POST":
        context = {
            "subject": token,
            "verb": "Revoke",
            "consequence": "Every script or camera that uses this token is refused from then on.",
            "back": reverse("accounts:tokens"),
        }
        return render(request, "confirm_delete.html", context)
    token.delete()
    messages.success(request, f"The token “{token}” is revoked.")
    return redirect("accounts:tokens")
