"""manifest.json: what an output folder holds, how it was made, and which of its files are still as we wrote them."""

import hashlib
import json
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bitree.errors import BitreeError

FORMAT = 1
NAME = "manifest.json"
_PACKAGES = ("bitree", "numpy", "pandas", "scipy", "numba", "matplotlib", "statsmodels", "arch", "exchange_calendars")

Record = dict[str, Any]


@dataclass(frozen=True)
class Contents:
    """Each notebook's record, and the SHA-256 of each file as it was written.

    The files in `unverified` come from a manifest with no checksums, and may have been changed before we took theirs.
    """

    records: dict[str, Record] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    unverified: frozenset[str] = frozenset()

    def intact(self, out: Path, file: str) -> bool:
        """Whether we wrote `file`, and it has not changed since."""
        return bool(self.files.get(file)) and self.files[file] == checksum(out / file)


def checksum(path: Path) -> str:
    """A file's SHA-256; "" for a link, a folder or nothing."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else ""


def files_of(name: str, record: Record) -> list[str]:
    """What a notebook wrote: its results, and itself."""
    return [*(file for result in record["results"] for file in result["files"]), f"notebooks/{name}.ipynb"]


def inside(file: str) -> bool:
    """Whether `file` names something within its folder."""
    return bool(Path(file).parts) and not Path(file).anchor and ".." not in Path(file).parts


def read(out: Path) -> Contents:
    """What `out` holds of earlier runs. Results that have lost a file are left out."""
    if not (path := out / NAME).exists():
        return Contents()
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        records: dict[str, Record] = manifest["notebooks"]
        named = [file for name, record in records.items() for file in files_of(name, record)]
        if manifest["format"] != FORMAT or not all(map(inside, [*named, *manifest.get("files", {})])):
            raise ValueError
        files, unverified = manifest.get("files"), manifest.get("unverified", [])
        if files is None:
            files, unverified = _by_their_times(out, manifest)
        for record in records.values():
            record["results"] = [each for each in record["results"] if all((out / x).exists() for x in each["files"])]
        return Contents(
            {
                name: record
                for name, record in records.items()
                if any((out / x).exists() for x in files_of(name, record))
            },
            {file: value for file, value in files.items() if (out / file).exists()},
            frozenset(unverified),
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BitreeError(
            f"{path} is not a manifest that this bitree wrote. Move it, or choose another --out."
        ) from None


def text(contents: Contents, parameters: dict[str, Any]) -> str:
    """The manifest of a folder with these `contents`, after a run with these `parameters`."""
    records = dict(sorted(contents.records.items()))
    manifest = {
        "format": FORMAT,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        "parameters": parameters,
        "seeds": {
            name: record["parameters"]["seed"] for name, record in records.items() if "seed" in record["parameters"]
        },
        "inputs": {file: value for record in records.values() for file, value in record["inputs"].items()},
        "notebooks": records,
        "files": dict(sorted(contents.files.items())),
    } | ({"unverified": sorted(contents.unverified)} if contents.unverified else {})
    return json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"


def _by_their_times(out: Path, manifest: Record) -> tuple[dict[str, str], list[str]]:
    """Checksums for a manifest from bitree 1.0, which has none: "" for each file that has changed since its run.

    That release wrote a notebook's results, then its page, then the manifest, and the index last. A file that is newer
    than what followed it has changed. Copying a folder may blur those times, and then its files are unverified.
    """

    def time(file: str) -> float:
        return (out / file if (out / file).exists() else out / NAME).stat().st_mtime

    copied = abs(time(NAME) - datetime.fromisoformat(manifest["written"]).timestamp()) > 3
    latest = {"index.html": time(NAME) + 30}
    for name, record in manifest["notebooks"].items():
        page = f"notebooks/{name}.html"
        latest |= {page: time(NAME)} | dict.fromkeys(files_of(name, record), min(time(page), time(NAME)))
    files = {file: checksum(out / file) * (time(file) <= limit + 60 * copied) for file, limit in latest.items()}
    index = (out / "index.html").read_bytes().strip() if files["index.html"] else b""
    if b"<title>bitree report</title>" not in index or not index.endswith(b"</html>"):
        files["index.html"] = ""
    return files, list(files) * copied
