"""Any text in LaTeX. It needs no package, and compiles under pdflatex, xelatex and lualatex."""

import re
import unicodedata
from importlib.resources import files

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau upsilon "
    "phi chi psi omega"
)
_MATH = {"−": "-", "≥": r"\geq", "≤": r"\leq", "×": r"\times", "∞": r"\infty", "±": r"\pm", "·": r"\cdot"}
_MATH |= {"<": "<", ">": ">", "|": "|", "→": r"\rightarrow", "≈": r"\approx", "°": r"^\circ", "µ": r"\mu"}
_MATH |= {"²": "^2", "³": "^3", "Δ": r"\Delta", "Σ": r"\Sigma", "†": r"\dagger", "\\": r"\backslash"}
_MATH |= {chr(ord("α") + place): f"\\{name}" for place, name in enumerate(_GREEK.split()) if name != "-"}
_MATH |= {letter: f"\\{_GREEK.split()[ord(letter) - ord('Α')].title()}" for letter in "ΓΘΛΞΠΦΨΩ"} | {"ο": "o"}
_LETTER_COMMANDS = ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i")
_SYMBOLS = {
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX", strict=True)),
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    **{character: f"${command}$" for character, command in _MATH.items()},
    **{letter: f"\\{name}{{}}" for letter, name in zip("ßæÆœŒøØłŁı", _LETTER_COMMANDS, strict=True)},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''", "…": r"\dots{}"},
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "\u200c": "", "\u200d": ""},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_T1 = set("ĐđÐðÞþŊŋĄąĘęĮįŲųȘșȚț«»‹›„‚¡¿ªº€£§©®™№‰¼½¾")
_VIETNAMESE = {*"ĐđƠơƯư", *map(chr, range(0x1EA0, 0x1EFA))}
_CYRILLIC = {*map(chr, range(0x410, 0x450)), *"ЁёЂђЃѓЄєЅѕІіЇїЈјЉљЊњЋћЌќЎўЏџҐґҒғҚқҢңҮүҰұҺһӘәӨө"}
_STAND_INS = {"Đ": "D", "đ": "d", "Ð": "D", "ð": "d", "Þ": "Th", "þ": "th", "Ŋ": "N", "ŋ": "n"}
_IN_T1 = {letter: f"{{\\fontencoding{{T1}}\\selectfont {letter}}}" for letter in _T1}
_OT2_RUNS = {0: "ЊЉЏЭІЄЂЋњљџэієђћЮЖЙЁ", 22: "ЅЯюжйё", 30: "ѕя", 94: "ЬЪ", 126: "ьъ"}
_OT2_RUNS |= {65: "АБЦДЕФГХИЈКЛМНОПЧРСТУВЩШЫЗ", 97: "абцдефгхијклмнопчрстувщшыз"}
_OT2 = {letter: place for start, letters in _OT2_RUNS.items() for place, letter in enumerate(letters, start)}
"""Where each letter is in the AMS's Cyrillic font, which every pdflatex has."""
_BY_WORD = ("Greek", "Latin", "Symbols")
"""In other scripts a phrase is one piece, which keeps its words in order if they run right to left."""
_CJK = ("CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC", "FULLWIDTH")


def _command(character: str) -> str | None:
    """A character as any LaTeX can set it, if there is such a way."""
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return None


def _stand_in(character: str) -> str:
    """The nearest that any LaTeX can set: the bare letter, or a question mark."""
    bare = unicodedata.normalize("NFD", character)[0]
    return _command(character) or _STAND_INS.get(character) or _command(bare) or "?"


def _script(character: str) -> str:
    """The script of a character that needs a font of its own, or of a Greek letter. Empty for any other."""
    if character.isascii() or (_command(character) is not None and not "Α" <= character <= "ω"):
        return ""
    first = unicodedata.name(character, "SYMBOLS").split()[0]
    return "CJK" if first in _CJK else first.title() if unicodedata.category(character)[0] in "LM" else "Symbols"


def _encoding(letters: set[str]) -> str:
    """The font encoding in which pdflatex has these letters."""
    for name, held in (("T1", _T1), ("T5", _VIETNAMESE), ("T2A", _CYRILLIC)):
        if letters <= held:
            return name
    return "LGR" if all("Ά" <= letter <= "ώ" for letter in letters) else "none"


def _in_ams_cyrillic(word: str) -> str:
    nearest = (letter if letter in _OT2 else unicodedata.normalize("NFD", letter)[0] for letter in word)
    places = ",".join(str(_OT2.get(letter, ord("?"))) for letter in nearest)
    return f"\\sphyrnacyrillic{{{word.encode('utf-16-be').hex().upper()}}}{{{places}}}"


def _name(text: str, script: str) -> str:
    """Words of one script, kept as they are written."""
    letters = {character for character in text if _script(character)}
    if script == "Cyrillic":
        stand_in = " ".join(map(_in_ams_cyrillic, text.split()))
    else:
        stand_in = "".join(_IN_T1.get(letter) or _stand_in(letter) for letter in text)
    if not letters <= _OT2.keys():
        stand_in = f"\\sphyrnalacking{{{script}}}{stand_in}"
    name = f"\\sphyrnaname{{{_encoding(letters)}}}{{{script}}}{{{ord(max(letters)):X}}}{{{text}}}{{{stand_in}}}"
    is_leftward = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in letters)
    return f"\\sphyrnaleftward{{{name}}}" if is_leftward else name


def _runs(text: str) -> list[tuple[str, str]]:
    """The text in pieces, each with its script. A Latin word is kept whole, so that it has one font."""
    runs: list[tuple[str, str]] = []
    for word in re.findall(r"[A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\u024f\u1e00-\u1eff]+|.", text, re.DOTALL):
        script = max(map(_script, word))
        if runs and word in "\u200c\u200d":
            script = runs[-1][1]
        if script and len(runs) > 1 and runs[-1] == (" ", "") and runs[-2][1] == script and script not in _BY_WORD:
            word = runs.pop()[0] + word
        if runs and runs[-1][1] == script:
            word = runs.pop()[0] + word
        runs.append((word, script))
    return runs


def plain_escape(text: str) -> str:
    """Text with a stand-in for each letter that needs a font of its own."""
    letters = unicodedata.normalize("NFC", text)
    return "".join(
        "-{}" if letters[at : at + 2] == "--" else "" if letter in "\u200c\u200d" else _stand_in(letter)
        for at, letter in enumerate(letters)
    )


def escape(text: str) -> str:
    """Text that LaTeX sets as it is. A file that holds it must start with what `opening_for` gives."""
    if text.isascii():
        return plain_escape(text)
    return "".join(
        # A lone Greek letter is a symbol, such as σ.
        _name(run, script) if script and not (len(run) == 1 and _command(run)) else plain_escape(run)
        for run, script in _runs(unicodedata.normalize("NFC", text))
    )


def encodings_in(latex: str) -> list[str]:
    """The font encodings that pdflatex must load for the names in some LaTeX."""
    return sorted(set(re.findall(r"\\sphyrnaname\{(T5|T2A|LGR)\}", latex)))


def opening_for(latex: str) -> tuple[str, str]:
    """A comment on how to compile the names in some LaTeX, and the definitions they need. Both are empty for most."""
    if "\\sphyrnaname" not in latex:
        return "", ""
    comment = "% Under xelatex or lualatex, names in other scripts take an installed font that has their letters.\n"
    if "\\sphyrnaname{none}" in latex:
        comment += "% pdflatex has no letters for some of them, and prints question marks.\n"
    elif encodings := encodings_in(latex):
        comment += f"% Under pdflatex they look best with \\usepackage[{','.join(encodings)},T1]{{fontenc}}\n"
    return comment, files("sphyrna.reporting").joinpath("scripts.tex").read_text("utf-8")
