"""The model file's envelope: JSON with a version and a checksum, written atomically."""

import codecs
import hashlib
import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files import FileName, replace_file

FORMAT = "stageboost"
VERSION = 4

MAX_BYTES = 256 * 2**20
MAX_DEPTH = 32
#: Arrays and objects, and values in them. These bound the memory that parsing takes.
MAX_CONTAINERS = 2_000_000
MAX_VALUES = 20_000_000
PIECE = 2**20

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


class FormatError(ValueError):
    """What is wrong with a model file, in words that can follow a colon."""


def write_document(content: dict[str, Any], path: FileName) -> None:
    """Replace the file at ``path`` with the whole document, or leave it as it was."""
    document = {"format": FORMAT, "version": VERSION, **content}
    document["checksum"] = checksum(document)
    # A lone surrogate cannot be UTF-8, and its backslash form is its JSON escape.
    data = (_lay_out(document) + "\n").encode(errors="backslashreplace")
    _check_size(data)
    replace_file(path, data)


def read_document(path: FileName) -> dict[str, Any]:
    """The file's content, refused unless it is whole and of a version that this release knows."""
    with open(os.fspath(path), "rb") as file:
        size = os.fstat(file.fileno()).st_size
        _check_bytes(size)
        data = file.read((size or MAX_BYTES) + 1)  # a pipe has no size
    try:
        if (first := next(filter(None, map(str.lstrip, _decoded(data))), ""))[:1] != "{":
            raise FormatError("it is not a stageboost model" if first else "it is empty")
        _check_size(data)
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        raise FormatError("it is not JSON text, or is damaged") from None
    try:
        document = json.loads(text)
    except ValueError as error:
        raise FormatError(f"it is cut short or damaged, and not valid JSON ({error})") from None
    if document.get("format") != FORMAT:
        raise FormatError("it is not a stageboost model")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FormatError("its format version is missing or damaged")
    if version > VERSION:
        raise FormatError(
            f"it has format version {version}, newer than the version {VERSION} that this release "
            "reads; upgrade stageboost"
        )
    if document.get("checksum") != checksum(document):
        raise FormatError("it is damaged or was edited: its checksum does not match")
    return document


def checksum(document: dict[str, Any]) -> str:
    """A digest of the values, not the bytes, so that layout and key order do not count."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise FormatError(f"it is too large: {size:,} bytes, over the limit of {MAX_BYTES:,}")


def _check_size(data: bytes) -> None:
    """Measure the document without parsing it, which is what could exhaust memory or the stack."""
    _check_bytes(len(data))
    values = containers = depth = 0
    quoted, escape = False, b""
    for piece in _decoded(data):
        text = (escape + piece.encode()).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if text.endswith(b"\\") else b""
        marks = np.frombuffer(text.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
        quotes = marks == ord('"')
        brackets = marks[(np.logical_xor.accumulate(quotes) == quoted) & ~quotes]
        quoted ^= bool(quotes.sum() % 2)
        opening = (brackets == ord("[")) | (brackets == ord("{"))
        depths = np.cumsum(np.append(depth, np.where(opening, 1, -1)))
        if depths.max() > MAX_DEPTH:
            raise FormatError(f"it is nested too deep: over the limit of {MAX_DEPTH} levels")
        depth, values = depths[-1], values + text.count(b",")
        containers += int(opening.sum())
        if values > MAX_VALUES:
            raise FormatError(f"it is too large: over the limit of {MAX_VALUES:,} values")
        if containers > MAX_CONTAINERS:
            raise FormatError(
                f"it is too large: over the limit of {MAX_CONTAINERS:,} arrays and objects"
            )


def _decoded(data: bytes) -> Iterator[str]:
    """The text a piece at a time, so that measuring it takes little memory."""
    pieces = (data[start : start + PIECE] for start in range(0, len(data), PIECE))
    return codecs.iterdecode(pieces, json.detect_encoding(data))


def _lay_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each feature, term and stage, so that two files can be compared."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_compact(key)}: {_lay_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _compact(item) for item in value) + f"\n{indent}]"
    return _compact(value)


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
