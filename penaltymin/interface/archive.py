"""A file of nested plain values and arrays: an .npz with a JSON header, replaced atomically."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


def write_archive(path: Path, content: Any) -> None:
    """Raises TypeError for anything but JSON's values, tuples, arrays and sparse matrices."""
    arrays: dict[str, Any] = {}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if sparse.issparse(value):
            matrix = sparse.csr_array(value)
            return {"$csr": [matrix.data, matrix.indices, matrix.indptr], "shape": matrix.shape}
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{type(value).__name__} cannot be stored.")
        arrays[name := f"array{len(arrays)}"] = value
        return {"$array": name}

    header = np.frombuffer(json.dumps(content, default=encoded).encode(), np.uint8)
    draft = path.with_name(path.name + ".part")
    try:
        with draft.open("wb") as file:
            np.savez(file, header=header, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_archive(path: Path) -> Any:
    """Tuples come back as lists. The zip format's checksums reveal damage."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:

        def decoded(entry: dict[str, Any]) -> Any:
            if "$csr" in entry:
                return sparse.csr_array(tuple(entry["$csr"]), tuple(entry["shape"]))
            return arrays[entry["$array"]] if "$array" in entry else entry

        return json.loads(arrays["header"].tobytes(), object_hook=decoded)
