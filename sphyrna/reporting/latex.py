"""Tables in LaTeX: ASCII that compiles under pdflatex with booktabs and no other package."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterator, Sequence

from sphyrna.reporting.table import Cell, Row, Table

# Characters of \footnotesize in the narrowest usual text block, and lines of it on a page.
_LINE_WIDTH, _PAGE_LINES, _GAP = 88, 40, 2
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon phi chi psi omega"  # noqa: E501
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
    base, *accents = unicodedata.normalize("NFD", character)
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escape(text: str) -> str:
    """Text that LaTeX sets as it is. A character that pdflatex has no glyph for is shown by its code point."""
    letters = unicodedata.normalize("NFC", text)
    return "".join("-{}" if letters[at : at + 2] == "--" else _character(c) for at, c in enumerate(letters))


def _line(table: Table, row: Row, columns: Sequence[int]) -> str:
    def shown(cell: Cell, is_prose: bool) -> str:
        # A name with no spaces may break after an underscore or a bracket, rather than run into the next column.
        text = escape(cell.text).replace(r"\_", r"\_\allowbreak{}").replace("{[}", r"\allowbreak{[}")
        text += f"\\textsuperscript{{{table.footnotes[cell.note]}}}" if cell.note else ""
        text += f"\\par ({escape(cell.detail)})" if cell.detail else ""
        return (r"\raggedright " if is_prose else r"\raggedleft ") + text + r"\strut"

    return " & ".join(shown(row[place], table.is_prose[place]) for place in columns) + r" \tabularnewline"


def _pages(table: Table, columns: Sequence[int], widths: Sequence[int]) -> Iterator[list[Row]]:
    page: list[Row] = []
    used = 0
    for row in table.rows:
        sized = zip((row[place] for place in columns), widths, strict=True)
        lines = max(math.ceil(len(cell.text) / width) + math.ceil(len(cell.detail) / width) for cell, width in sized)
        lines += sum(len(row[place].note) for place in columns) // _LINE_WIDTH
        if page and used + lines > _PAGE_LINES:
            yield page
            page, used = [], 0
        page, used = [*page, row], used + lines
    yield page


def _float(table: Table, rows: Sequence[Row], columns: Sequence[int], widths: Sequence[int], caption: str) -> str:
    whole = max(_LINE_WIDTH, sum(widths) + _GAP * (len(widths) - 1))
    shares = "".join(f"p{{{width / whole:.3f}\\linewidth}}" for width in widths)
    used = {row[place].note for row in (table.header, *rows) for place in columns}
    notes = [f"\\textsuperscript{{{mark}}}{escape(note)}" for note, mark in table.footnotes.items() if note in used]
    lines = [
        r"\begin{table}[htbp]",
        caption,
        f"\\centering\\footnotesize\\setlength{{\\tabcolsep}}{{{0.45 * _GAP / whole:.4f}\\linewidth}}\\smallskip",
        f"\\begin{{tabular}}{{@{{}}{shares}@{{}}}}",
        r"\toprule",
        _line(table, table.header, columns),
        r"\midrule",
        *(_line(table, row, columns) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip\raggedright",
        *(f"{note}\\par" for note in (*notes, *map(escape, table.remarks))),
        r"\end{table}",
    ]
    return "\n".join(lines)


def latex_table(table: Table, name: str) -> str:
    """A float labelled ``tab:<name>``, continued in further floats if it is too wide or too long for a page."""
    floats: list[str] = []
    for columns, widths in table.fitted(_LINE_WIDTH, _GAP, padding=2):
        for rows in _pages(table, columns, widths):
            caption = f"\\caption{{{escape(table.caption)}}}\\label{{tab:{name}}}"
            if floats:
                caption = f"\\addtocounter{{table}}{{-1}}\\caption[]{{Continued. {escape(table.caption)}}}"
            floats.append(_float(table, rows, columns, widths, caption))
    # LaTeX can hold only so many floats back at a time.
    joined = "".join(f"{own}\n" + "\\clearpage\n" * (count % 8 == 0) for count, own in enumerate(floats, 1))
    return "% Needs \\usepackage{booktabs}\n" + joined
