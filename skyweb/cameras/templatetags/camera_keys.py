from django import template

from skyweb.cameras.keys import Key, Keys, describe

register = template.Library()


@register.filter
def described(keys: Keys) -> list[Key]:
    """The keys that a camera states, in words."""
    return describe(keys)
