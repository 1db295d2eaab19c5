"""A notebook's parameters cell: reading its values, and writing others in their place."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any


def tagged(cells: list[Any], tag: str = "parameters") -> Any:
    """The first cell with `tag`, or None."""
    return next((cell for cell in cells if tag in cell["metadata"].get("tags", [])), None)


def values(source: str) -> dict[str, Any]:
    """The value that `source` gives each name."""
    return {name: ast.literal_eval(value) for name, value in _assignments(source)}


def assign(source: str, given: Mapping[str, Any]) -> str:
    """`source` with the `given` values in place of its own. Comments stay, and names that it lacks are passed over."""
    text = source.encode()  # ast counts in bytes
    for name, value in reversed(list(_assignments(source))):
        if name in given and given[name] != ast.literal_eval(value):
            lines = text.splitlines(keepends=True)
            before = b"".join(lines[: value.lineno - 1]) + lines[value.lineno - 1][: value.col_offset]
            old = (ast.get_source_segment(source, value) or "").encode()
            text = before + repr(given[name]).encode() + text[len(before) + len(old) :]
    return text.decode()


def _assignments(source: str) -> Iterator[tuple[str, ast.expr]]:
    for line in ast.parse(source).body:
        if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
            yield line.targets[0].id, line.value
