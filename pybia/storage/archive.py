"""The container of a saved model: a zip of one JSON document and the arrays that it points to."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pybia._version import __version__
from pybia.errors import InputError
from pybia.messages import either, setting
from pybia.readers.source import locate
from pybia.runtime import require_memory
from pybia.storage.writing import write_file

FORMAT = "pybia model"
VERSION = 3
DOCUMENT = "model.json"


class WrongContents(InputError):
    """A sound file holds another kind of result than the one that is needed."""


def fingerprint(array: np.ndarray | np.generic) -> str:
    """Equal for arrays of the same type, shape and values."""
    content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return f"{array.dtype.str}{array.shape}{hashlib.sha256(content.data).hexdigest()}"


def write_archive(document: dict[str, Any], path: str | os.PathLike[str]) -> Path:
    """Write ``document``, with each array in it replaced by ``{"npy": the name of its file}``.

    Equal arrays share a file.

    Its ``version``, by default 1, is the oldest format that holds it, so that older releases read what they can.
    """
    return write_file(path, partial(_fill_archive, document))


def _fill_archive(document: dict[str, Any], file: Path) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        names: dict[str, str] = {}

        def store(array: np.ndarray | np.generic) -> Any:
            if isinstance(array, np.generic):
                return array.item()
            if (key := fingerprint(array)) not in names:
                names[key] = f"arrays/{len(names)}.npy"
                with archive.open(names[key], "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
            return {"npy": names[key]}

        heading = {"format": FORMAT, "version": 1, "written_by": f"pybia {__version__}"}
        text = json.dumps(heading | document, default=store, allow_nan=False)
        with archive.open(DOCUMENT, "w", force_zip64=True) as member:
            member.write(text.encode())


def read_archive(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The document, with its arrays in place."""
    file, _ = locate(path)
    with file.open("rb") as stream:
        is_zip = stream.read(2) == b"PK"
    with blaming_damage(path):
        archive = zipfile.ZipFile(file) if is_zip else None
    if archive is None:
        raise _not_a_model(path)
    with archive:
        if DOCUMENT not in archive.namelist():
            raise _not_a_model(path)
        size = sum(member.file_size for member in archive.filelist)
        require_memory(2 * size, f"Loading {path}", "Load it on a larger machine.")
        with blaming_damage(path):
            text = archive.read(DOCUMENT)
            heading = json.loads(text)
            is_ours = heading.get("format") == FORMAT
            is_newer = is_ours and heading["version"] > VERSION
        if not is_ours:
            raise _not_a_model(path)
        if is_newer:
            raise InputError(
                f"{path} is in a newer format, version {heading['version']}, and pybia {__version__} reads "
                f"up to version {VERSION}. Upgrade pybia."
            )

        def fetch(entry: dict[str, Any]) -> Any:
            if list(entry) != ["npy"]:
                return entry
            return np.load(io.BytesIO(archive.read(entry["npy"])), allow_pickle=False)

        with blaming_damage(path):
            return json.loads(text, object_hook=fetch)


def _not_a_model(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is not a saved model. Give a file written by pybia.save"
        + either("", " or by " + setting("out"))
        + "."
    )


@contextmanager
def blaming_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except WrongContents:
        raise
    except Exception as error:  # zlib, json, NumPy and pandas each have their own
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"The saved model {path} is damaged ({type(error).__name__}: {cause}). Restore it from a copy, "
            "or fit and save the model again."
        ) from error
