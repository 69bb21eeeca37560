"""What the pages and the API both need of all the apps: deleting, and the health check."""
