"""The list of models, and where their files are in what the user downloaded."""

import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

LIST = Path(__file__).with_name("models.json")
SUFFIXES = (".gms", ".mat", ".m")


class Entry(NamedTuple):
    """`digest` tells the model from others with its file name. Without one, any of them will do."""

    variables: int
    minima: tuple[float, ...]
    digest: str | None = None


def listed(path: Path) -> dict[str, Entry]:
    """By names of the form group/model."""
    return {name: Entry(**entry) for name, entry in json.loads(path.read_text()).items()}


def group_of(name: str) -> str:
    return name.partition("/")[0]


def digest_of(path: Path) -> str:
    """The same whichever line endings git has checked out."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:12]


def located(folder: Path, entries: dict[str, Entry]) -> dict[str, Path]:
    """The files of those models that are anywhere under the folder."""
    by_stem = defaultdict(list)
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() in SUFFIXES and path.is_file():
            by_stem[path.stem.lower().removeprefix("pglib_opf_")].append(path)
    return {
        name: path
        for name, entry in entries.items()
        for path in by_stem[name.rpartition("/")[2]]
        if entry.digest in (None, digest_of(path))
    }
