"""A saved dataclass, as the dictionary of its fields."""

from typing import Any

Node = dict[str, Any]


def renamed(saved: Node, **new_names: str) -> Node:
    """The same fields, with each one that is a keyword under that keyword's value."""
    return {new_names.get(name, name): value for name, value in saved.items()}
