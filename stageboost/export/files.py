"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from contextlib import suppress

FileName = str | os.PathLike[str]


def replace_file(path: FileName, data: bytes) -> None:
    """If this fails, any file at ``path`` stays as it was."""
    target = os.path.realpath(path)  # write through a link, as open would
    if os.path.isdir(target):
        raise IsADirectoryError(f"Cannot save to {os.fspath(path)!r}: it is a folder.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise OSError(f"Cannot save to {os.fspath(path)!r}: it is not an ordinary file.")
    temporary = os.path.join(os.path.dirname(target), f".stageboost-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "xb") as file:
            with suppress(OSError):  # there may be no old file, or no modes on this file system
                shutil.copymode(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            os.remove(temporary)
