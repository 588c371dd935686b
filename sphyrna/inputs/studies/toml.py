"""Read the text of a study file. A refusal gives the line and what is wrong with it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.tables.sources import file_content

MAX_STUDY_MEGABYTES = 4
MAX_NESTING = 20

# Unclosed text runs to the end of its line or of the file, so that nothing is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.?|"(?!""))*+(?:"{3,5})?|'{3}(?:[^']++|'(?!''))*+(?:'{3,5})?'''
    r"""|"(?:[^"\\\n]++|\\[^\n]?)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_BACKSLASH = (
    "Between double quotes a backslash starts a code, such as \\n for a new line. Write a path with forward slashes, "
    "as in \"C:/data/stock.csv\", or between single quotes, as in 'C:\\data\\stock.csv'."
)
_NO_QUOTE = "A closing quote is missing."
_CAUSES = {
    r"[“”„‘’«»]": 'Curly quotes, which word processors put in, do not mark text. Type straight ones: ".',
    r"[^\S \t\r]|[\u200b\ufeff]": "It has an invisible character, such as a no-break space. Type the line again.",
    r"^\s*(;|//|%)|\s//": "A comment starts with #.",
    r"[−–]\d": "A minus sign must be the keyboard's hyphen: -1.",
    r"=\s*[-+]?[\d.]+,\d": "A number takes a decimal point and no commas: 0.8, or 1200. A list needs brackets: [1, 2].",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.\s*($|[,\]}]))": "A decimal point needs a digit on each side: 0.5, or 5.0.",
    r"=\s*[-+]?[\d.]+\s*%": "Write a percentage as a share: 0.8 for 80%.",
    r"[=\[,]\s*[-+]?0\d+\s*($|[,\]}])": "A number cannot start with 0. If it is a name, put it in quotes.",
    r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*($|[,}])": "Write true or false, in small letters.",
    r"=\s*$": "The value is missing. Give one, or remove the line.",
    r"^\s*[\w.-]+\s*(:|<-|==)": "Write a setting as name = value.",
    r"^\s*\[[^\]=,]*$": "The name of a table ends with ].",
    r'=\s*"+\s*,\s*"': 'A list needs brackets: ["a", "b"].',
    r"^\s*\[?[\w.-]+ +[\w -]+[=\]]|^[^=]*[^\x00-\x7f]": "A name with spaces or accents needs double quotes.",
    r"(=|[\[,])\s*(?!(true|false|inf|nan)\b)([^\W\d]|[/~\\]|\.\.?/)[^=]*$": 'Text needs quotes: "text".',
}
"""What a line that the parser stopped at may show, with its text and comment blanked, and the advice for each."""
_PARSER_CAUSES = {
    "Cannot overwrite|Duplicate": "This setting is given twice. Keep one.",
    "Cannot declare|Cannot redefine|Cannot mutate": "This table is given twice. Put its settings together.",
    "Unescaped|Invalid hex|Escaped char": _BACKSLASH,
    r"Illegal character '\\n'|Unterminated|invalid character '\\n'|Expected \"'": _NO_QUOTE,
}


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The settings in a study file, and its text."""
    content = file_content(path, MAX_STUDY_MEGABYTES)
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name} is not Unicode text (see line {line}). Save it as UTF-8.") from None
    # Comments go, and each text becomes an empty one that takes as many lines.
    bare = _TEXT_OR_COMMENT.sub(lambda one: "" if one[0][0] == "#" else '""' + "\n" * one[0].count("\n"), text)
    _check_nesting(path.name, bare)
    try:
        return tomllib.loads(text), text
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name} is not valid TOML, at {_fault(str(error), text, bare)}") from None
    except ValueError:
        raise InputError(f"{path.name} has a number of thousands of digits. Correct it.") from None


def check_path(name: str, text: str, path: object) -> None:
    """Refuse a path in which a backslash was taken for a code, as in ``"data\\new.csv"``, which is valid TOML."""
    if isinstance(path, str) and re.search(r"[\x00-\x1f]", path):
        lines = text.split("\n")
        found = (n for n, line in enumerate(lines, 1) if re.search(r'(data|_file)\s*=[^#]*"[^"]*\\', line[:500]))
        place = f", at {_shown(number, lines)}" if (number := next(found, 0)) else "."
        raise InputError(f"{name} has a path that cannot be meant{place}\n{_BACKSLASH}")


def _check_nesting(name: str, bare: str) -> None:
    """The parser recurses on brackets, and its time grows with the square of a dotted name's length."""
    depth = dots = 0
    for mark in re.finditer(r"[][{}.=,\n]", bare):
        depth = max(depth + (mark[0] in "[{") - (mark[0] in "]}"), 0)
        dots = dots + 1 if mark[0] == "." else 0
        if max(depth, dots) > MAX_NESTING:
            line = bare.count("\n", 0, mark.start()) + 1
            raise InputError(
                f"{name} nests brackets or dotted names more than {MAX_NESTING} deep at line {line}, which is the "
                "limit. Check that it is the right file, and that each bracket is closed."
            )


def _fault(message: str, text: str, bare: str) -> str:
    lines, blanked = text.split("\n"), bare.split("\n")
    found = re.search(r"\(at line (\d+)", message)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    reason = message.rpartition(" (at ")[0]
    if reason.startswith(("Expected \"'", "Unterminated")):
        # The parser looks for the closing quote far beyond the line that lacks it.
        open_text = (one for one in _TEXT_OR_COMMENT.finditer(text) if not re.fullmatch(r"(?s)#.*|(.).*\1", one[0]))
        number = next((text.count("\n", 0, one.start()) + 1 for one in open_text), number)
    cause = next((advice for shown, advice in _PARSER_CAUSES.items() if re.search(shown, reason)), None)
    if cause == _NO_QUOTE and '\\"' in lines[number - 1]:
        cause = _BACKSLASH
    if not cause and (opened := _unclosed(blanked, number, at_end=not found)):
        number, cause = opened, "A bracket that opens here is not closed, or a comma between its items is missing."
    line = blanked[number - 1][:500].rstrip("\r")
    cause = cause or next((advice for shown, advice in _CAUSES.items() if re.search(shown, line)), None)
    if not cause and reason.startswith("Unclosed"):
        cause = "A comma or a closing bracket is missing. Braces must close on the line that opens them."
    return f"{_shown(number, lines)}\n{cause or f'{reason}. Write each setting as name = value, on its own line.'}"


def _unclosed(blanked: list[str], number: int, at_end: bool) -> int | None:
    """The line that opens a list, if the list runs into another setting or the end of the file."""
    opened: list[int] = []
    for own, line in enumerate(blanked[: number if at_end else number - 1], 1):
        for bracket in re.findall(r"[][]", line):
            if bracket == "[":
                opened.append(own)
            elif opened:
                opened.pop()
    starts_anew = re.match(r"\s*(\[\w|[\w.-]+\s*=)", blanked[number - 1])
    return opened[0] if opened and (at_end or starts_anew) else None


def _shown(number: int, lines: list[str]) -> str:
    line = lines[number - 1].strip()
    return f"line {number}: {line[:100]}…" if len(line) > 100 else f"line {number}: {line}"
