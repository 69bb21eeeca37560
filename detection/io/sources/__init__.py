"""Where files come from: folders, archives and uploads, within limits."""
