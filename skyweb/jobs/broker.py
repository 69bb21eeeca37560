"""How to speak to the broker when someone is waiting for the answer."""

from kombu.exceptions import OperationalError
from redis import RedisError

BROKER_ERRORS = (OperationalError, RedisError)
IMPATIENT = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 2}
"""A broker that hangs must hold up neither a monitor, nor a camera whose frame is stored."""
