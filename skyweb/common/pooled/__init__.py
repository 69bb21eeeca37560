"""The database backend of the web server."""
