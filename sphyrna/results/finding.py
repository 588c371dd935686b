"""Something that was found: a code and its values. It reads as the sentence that `reporting.wording` gives it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


class Finding(str):
    """Text that remembers what it says, so that no program has to read its words.

    ``Finding("checks.rival_optimum", gap=1.2)`` is worded by ``rival_optimum`` in ``reporting/wording/checks.py``.
    Its values are numbers, text, other findings, and lists and mappings of those. Whatever is made from it as text,
    such as a slice or a sum, is plain text.
    """

    __slots__ = ("code", "values")
    code: str
    values: Mapping[str, Any]

    def __new__(cls, code: str, /, **values: Any) -> Finding:
        from sphyrna.reporting.wording import worded

        values = _plain(values)
        return cls.restored(worded(code, values), code, values)

    @classmethod
    def restored(cls, text: str, code: str, values: Mapping[str, Any]) -> Finding:
        """A finding in the words that it was once given, whether or not its code is still known."""
        finding = super().__new__(cls, text)
        finding.code, finding.values = code, values
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding.restored, (str(self), self.code, self.values)


def _plain(value: Any) -> Any:
    """A value as it will be after saving and loading."""
    if isinstance(value, str):
        return value if isinstance(value, Finding) else str(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    return list(map(_plain, value)) if isinstance(value, Iterable) else value


def joined(*parts: str, by: str = " ") -> str:
    """Findings, or any text, one after another. Empty parts are left out."""
    kept = [part for part in parts if part]
    if len(kept) < 2:
        return kept[0] if kept else ""
    return Finding.restored(by.join(kept), "joined", {"parts": kept})


def within(value: Any, code: str) -> list[Finding]:
    """The findings of a code that some text is, or is made of. Plain text has none."""
    if isinstance(value, Finding):
        return [value] if value.code == code else within(list(value.values.values()), code)
    return [found for part in value for found in within(part, code)] if isinstance(value, list) else []
