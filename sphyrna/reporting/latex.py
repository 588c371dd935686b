"""Tables in LaTeX: ASCII that compiles under pdflatex with booktabs and no other package."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from sphyrna.reporting.table import Cell, Row, Table

# The characters in a line and the lines of a table on a page, at each size in a 12-point report.
_SIZES = {"footnotesize": (82, 35), "scriptsize": (101, 44)}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon "
    "phi chi psi omega"
)
_MATH = {"−": "-", "≥": r"\geq", "≤": r"\leq", "×": r"\times", "∞": r"\infty", "±": r"\pm", "·": r"\cdot"}
_MATH |= {"<": "<", ">": ">", "|": "|", "→": r"\rightarrow", "≈": r"\approx", "°": r"^\circ", "µ": r"\mu"}
_MATH |= {"²": "^2", "³": "^3", "Δ": r"\Delta", "Σ": r"\Sigma", "†": r"\dagger", "\\": r"\backslash"}
_MATH |= {chr(ord("α") + place): f"\\{name}" for place, name in enumerate(_GREEK.split()) if name != "-"}
_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    **{character: f"${command}$" for character, command in _MATH.items()},
    **{
        letter: f"\\{name}{{}}"
        for letter, name in zip("ßæÆœŒøØłŁı", ["ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"], strict=True)
    },
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''", "…": r"\dots{}"},
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "\u200c": "", "\u200d": ""},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escape(text: str) -> str:
    """Text that LaTeX sets as it is. A character that pdflatex has no glyph for is shown by its code point."""
    letters = unicodedata.normalize("NFC", text)
    return "".join("-{}" if letters[at : at + 2] == "--" else _character(c) for at, c in enumerate(letters))


def _wrapped(cell: Cell, width: int) -> tuple[list[str], list[str]]:
    detail = textwrap.wrap(f"({cell.detail})", width) if cell.detail else []
    return textwrap.wrap(cell.text, width) or [""], detail


def _line(table: Table, row: Row, widths: Mapping[int, int], anchor: str = "t") -> str:
    def shown(place: int) -> str:
        cell = row[place]
        text, detail = ([escape(line) for line in lines] for lines in _wrapped(cell, widths[place]))
        text[-1] += f"\\textsuperscript{{{table.footnotes[cell.note]}}}" if cell.note else ""
        if len(text + detail) == 1:
            return text[0]
        stacked, side = r"\\ ".join(text + detail), "l" if table.is_prose[place] else "r"
        return f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"

    return " & ".join(map(shown, widths)) + r" \\"


def _pages(table: Table, widths: Mapping[int, int], room: int) -> Iterator[list[Row]]:
    """Rows in groups that fit in `room` lines, with their notes."""

    def lines(rows: Sequence[Row]) -> int:
        notes = {row[place].note for row in rows for place in widths} - {""}
        return sum(heights[row] for row in rows) + sum(len(note) // 80 + 1 for note in (*notes, *table.remarks))

    rows = table.rows_with(list(widths))
    heights = {row: max(sum(map(len, _wrapped(row[at], width))) for at, width in widths.items()) for row in rows}
    page: list[Row] = []
    for row in rows:
        if page and lines([*page, row]) > room:
            yield page
            page = []
        page.append(row)
    yield page


def _float(table: Table, rows: Sequence[Row], widths: Mapping[int, int], caption: str, size: str) -> str:
    sides = "".join("l" if table.is_prose[place] else "r" for place in widths)
    used = {row[place].note for row in (table.header, *rows) for place in widths}
    notes = [f"\\textsuperscript{{{mark}}}{escape(note)}" for note, mark in table.footnotes.items() if note in used]
    lines = [
        r"\begin{table}[htbp]",
        caption,
        f"\\{size}\\setlength{{\\tabcolsep}}{{0.45em}}\\smallskip",
        f"\\centerline{{\\begin{{tabular}}{{@{{}}{sides}@{{}}}}",
        r"\toprule",
        _line(table, table.header, widths, "b"),
        r"\midrule",
        *(_line(table, row, widths) + r" \addlinespace[2pt]" * any(cell.detail for cell in row) for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\smallskip\raggedright",
        *(f"{note}\\par" for note in (*notes, *map(escape, table.remarks))),
        r"\end{table}",
    ]
    return "\n".join(lines)


def latex_table(table: Table, name: str) -> str:
    """A float labelled ``tab:<name>``, continued in further floats if it is too wide or too long for a page."""
    for size, (across, down) in _SIZES.items():  # noqa: B007
        if len(parts := list(table.fitted(across, gap=2, padding=2))) == 1:
            break
    floats: list[str] = []
    for widths in parts:
        for rows in _pages(table, widths, down):
            caption = f"\\caption{{{escape(table.caption)}}}\\label{{tab:{name}}}"
            if floats:
                caption = f"\\addtocounter{{table}}{{-1}}\\caption[]{{Continued. {escape(table.caption)}}}"
            floats.append(_float(table, rows, widths, caption, size))
    # LaTeX can hold only so many floats back at a time.
    joined = "".join(f"{own}\n" + "\\clearpage\n" * (count % 8 == 0) for count, own in enumerate(floats, 1))
    return "% Needs \\usepackage{booktabs}\n" + joined
