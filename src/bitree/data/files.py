"""Where the bundled files are, and how files are written."""

import os
import uuid
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
IN_CHECKOUT = not (_PACKAGE / "bundled").is_dir()

# A wheel carries copies of the repository's notebooks/, data/sample/ and data/paper/.
ROOT = _PACKAGE.parents[1] if IN_CHECKOUT else _PACKAGE / "bundled"
NOTEBOOKS, SAMPLE, PAPER = ROOT / "notebooks", ROOT / "data" / "sample", ROOT / "data" / "paper"


def write_atomically(path: Path, content: str) -> None:
    """Replace `path` in one step, so that a reader or a crash never meets half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
