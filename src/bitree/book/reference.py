"""The reference: a page for each public module, made from its signatures and docstrings, which are Markdown."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Any

MODULES = ("bitree", "bitree.study", "bitree.plots", "bitree.notebook")


def page(name: str) -> str:
    """Every function and class that the module `name` exports."""
    module = import_module(name)
    parts = [f"# `{name}`", f"```{{py:module}} {name}\n```", inspect.getdoc(module) or ""]
    for exported in sorted(module.__all__, key=str.lower):
        value = getattr(module, exported)
        if inspect.isclass(value):
            parts.append(_entry("class", exported, value, *_members(value)))
        elif callable(value):
            parts.append(_entry("function", exported, value))
    return "\n\n".join(parts) + "\n"


def _members(kind: type) -> Iterator[str]:
    members = {
        name: value
        for base in reversed(kind.__mro__)
        if base.__module__.startswith("bitree")
        for name, value in vars(base).items()
        if not name.startswith("_")
    }
    for name, value in members.items():
        if isinstance(value, property | cached_property):
            yield _entry("property", name, value)
        elif inspect.isroutine(method := getattr(kind, name)) and inspect.getdoc(method):
            yield _entry("method", name, method)


def _entry(kind: str, name: str, value: Any, *members: str) -> str:
    fence = "`" * (5 if kind == "class" else 4)
    signature = "" if kind == "property" or (kind == "class" and issubclass(value, Exception)) else _signature(value)
    hidden = ":no-contents-entry:\n" * (kind in ("method", "property"))
    body = "\n\n".join([inspect.getdoc(value) or "", *members])
    return f"{fence}{{py:{kind}}} {name}{signature}\n{hidden}\n{body}\n{fence}"


def _signature(value: Any) -> str:
    """Names and defaults. Types would bury them."""
    found = inspect.signature(value).parameters.values()
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in found if each.name != "self"])
    return str(plain).replace(repr(1 / 252), "1/252").replace("<factory>", "...")
