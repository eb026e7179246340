"""Tell a network file's format from its content."""

import bz2
import gzip
import json
import lzma
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pybia.errors import InputError
from pybia.readers.source import explaining_damage
from pybia.runtime import require_memory

COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
OPENING_BYTES = 20_000
_COMMENTS = r"(?:\s*+(?:[#%]|//).*+)*+\s*+"
_XML = r"\s*<(?s:.*?)(?<=<)(?:\w+:)?"
SIGNATURES = {
    "GraphML": _XML + r"graphml\b",
    "GEXF": _XML + r"gexf\b",
    "Matrix Market": r"\s*%%?MatrixMarket\b",
    "Pajek": _COMMENTS + r"\*(?:network|vertices)\b",
    "GML": _COMMENTS + r'(?:\w+\s+(?:"[^"]*"|[-+.\d]+)\s+)*graph\s*\[',
    "networkx edge list": _COMMENTS + r"[^\n{]+[ \t,;]\{(?:'.*)?\}[ \t\r]*(?:\n|\Z)",
}
UNREAD = {
    "Graphviz DOT": _COMMENTS + r'(?:/\*(?s:.*?)\*/\s*)?(?:strict\s+)?(?:di)?graph\s*(?:"[^"]*"|\w+)?\s*\{',
    "UCINET DL": r"\s*dl[\s,]+(?:n[rcm]?\s*[=\d]|format\b)",
    "Netdraw VNA": r"\s*\*(?:node|tie) data\b",
    "LEDA": _COMMENTS + r"LEDA\.GRAPH",
    "GDF": r"\s*nodedef>",
    "Tulip": r"\s*\(tlp\b",
    "DIMACS": r"(?:\s*+c\b.*+)*+\s*p +[a-z]+ +\d+ +\d+",
    "graph6": r">>(?:di)?(?:graph|sparse)6<<",
    "TGF": r"(?:[^#%\n].*\n)+#[ \t\r]*\n\w",
    "networkx adjacency list": r"#.*\n# GMT .*\n#",
    "JSON": r'\s*(?:\[\s*[\[{]|\{\s*")',
    "XML": r"\s*<(?:\?xml|!doctype|graph\b)",
}


@contextmanager
def unpacked(file: Path) -> Iterator[Path]:
    """The file, or if it is compressed, its content under the same name."""
    with file.open("rb") as stream:
        start = stream.read(8)
    found = next((kind for signature, kind in COMPRESSIONS.items() if re.match(signature, start)), None)
    if found is None:
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, file.name)
        with explaining_damage(file, found[0]), found[1](file) as source, plain.open("wb") as copy:
            while piece := source.read(2**22):
                require_memory(copy.tell(), f"Unpacking {file.name}", "Use a smaller network.")
                copy.write(piece)
        yield plain


def opening_of(file: Path) -> str:
    """The first lines, decoded well enough to find keywords in them."""
    with file.open("rb") as stream:
        start = stream.read(OPENING_BYTES)
    text = start.decode(json.detect_encoding(start), errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def recognise(file: Path, opening: str) -> str | None:
    """The name of a format that has a reader of its own; None for what may be a table."""
    for name, signature in (SIGNATURES | UNREAD).items():
        if re.match(signature, opening, re.IGNORECASE):
            if name in UNREAD:
                raise InputError(
                    f"{file.name} is in a format that pybia does not read: {name}. Export it as GraphML, GML, GEXF, "
                    "Pajek or an edge list."
                )
            return name
    return None
