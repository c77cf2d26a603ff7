"""The content types of the dashboard's files."""

import mimetypes

_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}


def declare_static_types() -> None:
    """On Windows, Python takes them from the registry, and a browser will not run plain text."""
    for suffix, content_type in _TYPES.items():
        mimetypes.add_type(content_type, suffix)
