"""A table as LaTeX. The file compiles by itself, and gives a bare tabular if a document reads it with \\input.

It needs no package there. Its rules are those of booktabs if the document loads that.
"""

import unicodedata

from harness.results.sweep_labels import Best, Titled

FIRST_LINE = "% Written by coyote-te. Compile this file by itself, or \\input it in a table environment."
# A tabular cannot break across pages, so a longer table becomes several.
_ROWS = 60
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # These would join a neighbour into another sign, or be read as an argument of the line break before them.
    **{sign: f"{{{sign}}}" for sign in "[*"},
    "-": "-{}",
    "–": "--{}",
    "—": "---{}",
    "’": "'",
    "…": r"\dots{}",
    "≤": r"$\le$",
    "∞": r"$\infty$",
    "→": r"$\to$",
    "×": r"$\times$",
    "−": "$-$",
    **{
        letter: f"\\{name}{{}}"
        for letter, name in zip("ßøØłŁæÆœŒ", ("ss", "o", "O", "l", "L", "ae", "AE", "oe", "OE"), strict=True)
    },
}
# {a combining accent: its command}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_OPENING = r"""\ifx\toprule\undefined \def\coyoterule#1{\hline}\else \def\coyoterule#1{#1}\fi
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\coyotebegin{}\def\coyoteend{}%
\else
  \def\coyotebegin{\documentclass{article}\usepackage[paperwidth=WIDTHcm,paperheight=30cm,margin=1cm]{geometry}%
    \pagestyle{empty}\parindent=0pt \begin{document}TITLE\par\medskip}\def\coyoteend{\end{document}}%
\fi
\coyotebegin"""


def escaped(text: str) -> str:
    """Text that any LaTeX can set. A character that needs another font stands as its number, such as U+4E2D."""
    return "".join(map(_sign, unicodedata.normalize("NFC", " ".join(text.split()))))


def _sign(sign: str) -> str:
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if sign in _SIGNS or (sign.isascii() and sign.isprintable()):
        return _SIGNS.get(sign, sign)
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(sign):04X}]"


def latex(titled: Titled) -> str:
    headings, rows = titled.table
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    centimetres = min(500, max(21, round(2 + 0.25 * sum(widths) + 0.45 * len(widths))))
    opening = _OPENING.replace("WIDTH", str(centimetres)).replace("TITLE", escaped(titled.title))
    parts = [_tabular(headings, rows[first : first + _ROWS], titled.names) for first in range(0, len(rows), _ROWS)]
    return "\n".join([FIRST_LINE, opening, "\n\\par\\medskip\n".join(parts) + "%", "\\coyoteend", ""])


def _tabular(headings: list[str], rows: list[list[str]], names: int) -> str:
    alignment = "l" * names + "r" * (len(headings) - names)
    lines = [
        r"\coyoterule\toprule",
        _row(headings),
        r"\coyoterule\midrule",
        *map(_row, rows),
        r"\coyoterule\bottomrule",
    ]
    return "\n".join([f"\\begin{{tabular}}{{{alignment}}}", *lines, r"\end{tabular}"])


def _row(entries: list[str]) -> str:
    texts = (f"\\textbf{{{escaped(entry)}}}" if isinstance(entry, Best) else escaped(entry) for entry in entries)
    return " & ".join(texts) + r" \\"
