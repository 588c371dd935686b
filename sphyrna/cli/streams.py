"""Output that keeps its meaning in any encoding. On Windows, a redirected log has a code page with no minus sign."""

import codecs
import sys
import unicodedata

_SPELLED = {
    **dict.fromkeys("−–—‐‑─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    **dict(zip("▁▂▃▄▅▆▇█·", "_.-=+*%#:", strict=True)),
    **{"∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "→": "->", "½": "1/2"},
    **{"²": "^2", "³": "^3", "√": "sqrt"},
}


def _spelled(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    if (name := unicodedata.name(character, "").split())[:1] == ["GREEK"] and len(name) == 4:
        return name[3].lower() if name[1] == "SMALL" else name[3].title()
    bare = "".join(part for part in unicodedata.normalize("NFD", character) if not unicodedata.combining(part))
    return "..." if character == "…" else bare.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def prepare_streams() -> None:
    """Have the standard streams spell out in ASCII whatever their encoding lacks."""
    codecs.register_error("sphyrna-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="sphyrna-spell")


def harmless(message: str) -> str:
    """A message without any control characters from a user's file."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in message)


def complain(message: str) -> None:
    """Write a message to standard error."""
    print(harmless(message), file=sys.stderr, flush=True)
