"""Equations in Word's own markup, from their MathML."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

from docx.oxml.ns import nsdecls

from sphyrna.reporting.prose import mathml

_STRUCTURES = {
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "mfrac": ("f", "num", "den"),
}
_FONT = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'


def office_math(latex: str) -> str:
    """An ``m:oMath`` element, which Word's equation editor can change."""
    return f"<m:oMath {nsdecls('m', 'w')}>{_converted(mathml(latex))}</m:oMath>"


def _tagged(tag: str, content: str) -> str:
    return f"<m:{tag}>{content}</m:{tag}>"


def _run(text: str, is_word: bool = False) -> str:
    upright = "<m:rPr><m:nor/></m:rPr>" if is_word else ""
    return f'<m:r>{upright}{_FONT}<m:t xml:space="preserve">{escape(text)}</m:t></m:r>'


def _is_upright(node: Element) -> bool:
    return node.tag == "mi" and node.get("mathvariant") == "normal"


def _row(nodes: Sequence[Element]) -> str:
    if len(nodes) > 2 and nodes[0].get("fence") and nodes[-1].get("fence"):
        ends = f"<m:begChr m:val={quoteattr(nodes[0].text or '')}/><m:endChr m:val={quoteattr(nodes[-1].text or '')}/>"
        return _tagged("d", _tagged("dPr", ends) + _tagged("e", _row(nodes[1:-1])))
    if nodes and all(map(_is_upright, nodes)):
        return _run("".join(node.text or "" for node in nodes), is_word=True)
    parts, waiting = [], list(nodes)
    while waiting:
        node = waiting.pop(0)
        if node.tag == "msub" and node[0].text == "∑":
            # Word's sum holds its summand, which in the LaTeX is the group that follows.
            sign = _tagged("naryPr", '<m:chr m:val="∑"/><m:limLoc m:val="undOvr"/><m:supHide m:val="1"/>')
            limits = _tagged("sub", _converted(node[1])) + "<m:sup/>"
            parts.append(_tagged("nary", sign + limits + _tagged("e", _converted(waiting.pop(0)))))
        elif node.text in ("log", "exp"):
            name = _tagged("fName", _run(node.text or "", is_word=True))
            parts.append(_tagged("func", name + _tagged("e", _converted(waiting.pop(0)))))
        else:
            parts.append(_converted(node))
    return "".join(parts)


def _converted(node: Element) -> str:
    if node.tag in _STRUCTURES:
        tag, *places = _STRUCTURES[node.tag]
        return _tagged(tag, "".join(_tagged(at, _converted(child)) for at, child in zip(places, node, strict=True)))
    if node.tag in ("math", "mrow"):
        return _row(list(node))
    if node.tag == "mspace":
        return _run("\u2003", is_word=True)
    if node.tag not in ("mi", "mn", "mo", "mtext"):
        raise ValueError(f"The MathML element {node.tag} has no Word form here.")
    text = (node.text or "").replace("~", "∼")
    return _run(text, is_word=node.tag == "mtext" or _is_upright(node) or (len(text) > 1 and text.isalpha()))
