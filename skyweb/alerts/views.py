from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods

from detection.errors import InputError
from skyweb.alerts import services
from skyweb.alerts.forms import WebhookForm
from skyweb.alerts.models import Delivery
from skyweb.cameras.models import Camera
from skyweb.common.listing import page_of


@require_http_methods(["GET", "HEAD", "POST"])
def index(request: HttpRequest, slug: str) -> HttpResponse:
    """A camera's webhooks and their deliveries. An address may hold a key, so only staff see it."""
    camera = get_object_or_404(Camera, slug=slug)
    if not request.user.is_staff:
        return render(request, "alerts/staff_only.html", {"camera": camera}, status=403)
    chosen = request.POST.get("test") or request.POST.get("delete")
    if chosen is not None:
        webhook = get_object_or_404(camera.webhooks, pk=chosen if chosen.isdecimal() else 0)
        if "test" in request.POST:
            services.send_test(webhook)
        else:
            messages.success(request, f"{webhook} was deleted.")
            webhook.delete()
        return redirect(request.path)
    form = WebhookForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            messages.success(
                request, f"{services.add_webhook(camera, **form.cleaned_data)} was added."
            )
            return redirect(request.path)
        except InputError as error:
            form.add_error("url", str(error))
    deliveries = Delivery.objects.filter(webhook__camera=camera).order_by("-pk")
    context = {"camera": camera, "form": form, "page": page_of(request, deliveries, "event")}
    return render(request, "alerts/index.html", context)
