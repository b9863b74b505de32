"""Text in figures and tables. A plain `str` is a user's text and is never read as markup."""

import hashlib
import re
import unicodedata


class Tex(str):
    """Our own text, in the part of LaTeX that Matplotlib understands too."""


_SPECIAL = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "—": "---",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
    "Λ": r"$\Lambda$",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def to_tex(text: str) -> str:
    """`text` for plain pdflatex. A character that it has no glyph for appears as its code point."""
    if isinstance(text, Tex):
        return text
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    # Two typed hyphens stay two.
    return escaped.replace("--", "-{}-") if "--" in text else escaped


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if " " <= character <= "~":
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if character in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ":
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def to_matplotlib(text: str) -> str:
    return text if isinstance(text, Tex) else text.replace("$", r"\$")


def file_stem(name: str) -> str:
    """A file name that TeX can `\\input`. If `name` has to change, a hash keeps it unique."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:100]
    return (
        name
        if stem == name
        else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")
    )


def number_text(value: object) -> str:
    """A cell of a table or a legend, with four significant digits."""
    if value is None or value != value:
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
