"""The WSGI application, with all its limits, for an ASGI server such as uvicorn."""

from a2wsgi import WSGIMiddleware

from skyweb import wsgi

# A thread is started only for a request under way, and holds no database connection.
application = WSGIMiddleware(wsgi.application, workers=wsgi.MAX_OPEN_FILES)
