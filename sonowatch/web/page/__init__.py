"""The built-in web page (docs/page.md). The server draws it from the store."""

from sonowatch.web.page.routes import page_routes

__all__ = ["page_routes"]
