"""A template, filled in and written as a file."""

import reprlib
from importlib import metadata
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..explain.summary import effect_text
from ..export.files import FileName, replace_file


def write_page(path: FileName, template: str, settings: dict[str, Any], **values: Any) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = effect_text
    shown = {name: _short(value) for name, value in settings.items()}
    page = templates.get_template(template).render(settings=shown, version=_version(), **values)
    replace_file(path, page.encode(errors="backslashreplace"))


def _short(value: Any) -> str:
    shortener = reprlib.Repr()
    shortener.maxother = shortener.maxstring = 200
    shortener.maxdict = shortener.maxlist = 20
    return shortener.repr(value)


def _version() -> str:
    try:
        return metadata.version("stageboost")
    except metadata.PackageNotFoundError:  # run from a checkout
        return ""
