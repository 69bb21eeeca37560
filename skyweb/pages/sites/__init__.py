"""A site's pages: its plan and its forecast, its form, and its card on the Now page."""
