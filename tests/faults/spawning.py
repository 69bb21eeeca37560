"""The settings of a worker that starts its processes as on macOS."""

from skyweb.settings import *  # noqa: F403

CELERY_WORKER_POOL_START_METHOD = "spawn"
