"""The lines of an ASPIC input file, and the items that versions 5 and 7 write alike."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.tables.names import clean

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d,\d")


class Lines:
    """The file's lines in turn. Blank ones are passed over, as Fortran does."""

    def __init__(self, name: str, text: str) -> None:
        numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
        self.name, self.number = name, 1
        self.left = [(number, line.strip()) for number, line in numbered if line.strip()][::-1]

    def drop_comments(self) -> None:
        self.left = [(number, line) for number, line in self.left if not line.startswith("#")]

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.number}: {problem}")

    def text(self, what: str) -> str:
        if not self.left:
            raise self.fault(f"the file ends here, before {what}. Check that it is complete.")
        self.number, line = self.left.pop()
        return line

    def title(self, what: str) -> str:
        line = self.text(what)
        quoted = re.match(r"""(["'])(.*?)\1""", line)
        return clean(quoted[2] if quoted else line.partition("##")[0])

    def words(self, what: str) -> list[str]:
        line = self.text(what).partition("#")[0].strip()
        if _DECIMAL_COMMA.search(line) and re.search(r"[^,\s]\s+[^,\s]", line):
            raise self.fault(f"{what} has a comma inside a number. Write decimals with a point, and no separators.")
        return [word.strip("\"'") for word in re.split(r"[\s,]+", line) if word]

    def choice(self, words: Sequence[str], what: str, choices: Sequence[str]) -> str:
        """The first of the words."""
        if not words or words[0].upper() not in choices:
            raise self.fault(f"{what} is '{clean(''.join(words[:1]))[:30]}'. Give one of {', '.join(choices)}.")
        return words[0].upper()

    def values(self, words: Sequence[str], what: str, count: int, least: float = 0.0) -> list[float]:
        """The first `count` of the words."""
        found = [float(word.lower().replace("d", "e")) for word in words[:count] if NUMBER.fullmatch(word)]
        if len(found) < count or not all(map(math.isfinite, found)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self.fault(f"expected {what} ({wanted}), but found '{clean(' '.join(words))[:60]}'. Correct it.")
        if min(found) < least:
            raise self.fault(f"{what} cannot be {min(found):g}. Correct it.")
        return found

    def numbers(self, what: str, count: int = 1, least: float = 0.0) -> list[float]:
        return self.values(self.words(what), what, count, least)

    def count(self, words: Sequence[str], what: str, most: int) -> int:
        (value,) = self.values(words, what, 1)
        if value != int(value) or not 1 <= value <= most:
            raise self.fault(f"{what} is {value:g}. Give a whole number from 1 to {most}.")
        return int(value)

    def bounds(self, words: Sequence[str], what: str) -> list[float]:
        lower, upper = self.values(words, f"the bounds on {what}", 2)
        if lower >= upper:
            raise self.fault(f"the bounds on {what} are {lower:g} and {upper:g}. Give the lower one first.")
        return [lower, upper]


def bootstrap(lines: Lines, words: Sequence[str], mode: str) -> dict[str, Any]:
    """The number of trials, and any second level after it."""
    (trials,) = lines.values(words, "the number of bootstrap trials", 1)
    if mode != "BOT":
        return {}
    if trials != int(trials) or not 20 <= trials <= 100_000:
        raise lines.fault(f"BOT mode has {trials:g} bootstrap trials. Give 20 to 100,000, or use FIT mode.")
    level = lines.values(words[1:], "the second level", 1)[0] if words[1:] and NUMBER.fullmatch(words[1]) else 0
    return {"trials": int(trials)} | ({"second_level": level / 100} if 0 < level < 100 else {})


def model_words(lines: Lines, words: Sequence[str]) -> dict[str, Any]:
    """The shape, the conditioning and the objective."""
    return {
        "curve": lines.choice(words, "the model's shape", ("LOGISTIC", "FOX", "GENFIT", "GENGRID")),
        "conditioning": lines.choice(words[1:], "the conditioning", ("YLD", "EFT")),
        "objective": lines.choice(words[2:], "the objective", ("SSE", "LAV")),
    }
