"""The works that a report cites. One is listed only if the report's own text names it."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from sphyrna.reporting.wording.phrases import listed


@dataclass(frozen=True)
class Reference:
    """A published work. `source` is its journal, or else its publisher or school."""

    key: str
    authors: tuple[str, ...]
    year: int
    title: str
    source: str
    kind: str = "article"
    volume: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def mention(self) -> str:
        """A pattern for ``Lo et al. (1992)``, ``Lo, Jacobson and Squire 1992`` and the like."""
        surnames = [re.escape(author.partition(",")[0]) for author in self.authors]
        names = listed(surnames) + (rf"|{surnames[0]} et al\." if len(surnames) > 2 else "")
        return rf"\b(?:{names}) (?:\({self.year}\)|{self.year}\b)"

    def __str__(self) -> str:
        place = " ".join(filter(None, (self.source, ":".join(filter(None, (self.volume, self.pages))))))
        thesis = "MSc thesis, " if self.kind == "mastersthesis" else ""
        doi = f" doi:{self.doi}" if self.doi else ""
        return f"{listed(self.authors)} {self.year}. {self.title}. {thesis}{place}.{doi}"


@cache
def known_works() -> tuple[Reference, ...]:
    """Every work that a report may cite, by first author and year."""
    entries = tomllib.loads(files("sphyrna.reporting").joinpath("references.toml").read_text("utf-8"))
    works = [
        Reference(key, **entry | {"authors": tuple(entry["authors"].split("; "))}) for key, entry in entries.items()
    ]
    return tuple(sorted(works, key=lambda work: (work.authors[0], work.year)))


def cited_in(text: str) -> tuple[Reference, ...]:
    """The works that a text names."""
    return tuple(
        work for work in known_works() if work.authors[0].partition(",")[0] in text and re.search(work.mention, text)
    )
