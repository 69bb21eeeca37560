"""A camera's pages, which draw it on a stored or an uploaded frame."""
