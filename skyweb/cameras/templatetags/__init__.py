"""Template filters that show a camera's keys."""
