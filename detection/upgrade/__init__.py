"""Bring the saved detectors of earlier releases to today's format, a stage at a time."""

from typing import Any

from detection.upgrade import nowcast, observer, tracker


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """A tree from `detection.pipeline.state.load`, as this release would have saved it."""
    version = tree["version"]
    tree["observer"] = observer.upgrade(tree["observer"], version)
    if version < 3:
        tree["checks"] = observer.upgrade_checks(tree.pop("watch", {}))
    tree["nowcaster"] = nowcast.upgrade(tree["nowcaster"], version)
    if tree["method"] == "tracker":
        tree["method_state"] = tracker.upgrade(tree["method_state"], version)
    return tree
