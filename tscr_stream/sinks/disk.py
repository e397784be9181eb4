"""Writes that leave a file readable if the disk fills up or the process is killed."""

from pathlib import Path


def append(path: Path, data: bytes, *, new: bool = False) -> int:
    """Add all of the data or none of it, and return where it starts. A `new` file must not exist."""
    with path.open("xb" if new else "r+b", buffering=0) as file:
        offset, rest = file.seek(0, 2), memoryview(data)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(offset)
            if new:
                file.close()
                path.unlink()
            raise
    return offset


def patch(path: Path, offset: int, data: bytes) -> None:
    """Overwrite a few bytes, which needs no room."""
    with path.open("r+b", buffering=0) as file:
        file.seek(offset)
        file.write(data)


def replace(path: Path, text: str) -> None:
    """Rewrite in one step, so that a reader never finds half of it."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(text.encode())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
