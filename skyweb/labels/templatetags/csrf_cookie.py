from django import template
from django.conf import settings

register = template.Library()


@register.simple_tag
def csrf_cookie_name() -> str:
    """For a script that reads the token anew for each post, since signing in again changes it."""
    return settings.CSRF_COOKIE_NAME
