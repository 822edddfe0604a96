"""A model as one HTML file, for a reader who has no Python."""

try:
    import jinja2  # noqa: F401
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "report needs jinja2 and matplotlib, which are optional: install the extra [report], or "
        "pip install jinja2 matplotlib."
    ) from error

from .page import write_report
from .subject import Subject

__all__ = ["Subject", "write_report"]
