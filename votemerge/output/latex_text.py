"""Users' text in LaTeX, so that pdflatex prints it as it stands and needs no package for it."""

import re
import unicodedata

# What pdflatex cannot print from UTF-8 in its default font encoding, by a trial of each character in TeX Live 2022.
_LACKING = re.compile("[«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]|[^\0-žȘ-ț‐-―‘’“”†‡•…‰€™←-↓]")
_IN_MATH = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta", "η": "eta", "θ": "theta",
    "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma",
    "τ": "tau", "υ": "upsilon", "φ": "varphi", "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta",
    "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
    "≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∼": "sim", "∞": "infty", "∪": "cup", "∩": "cap", "∈": "in",
    "∆": "Delta", "∑": "Sigma", "∂": "partial", "√": "surd", "⋅": "cdot", "∗": "ast", "↔": "leftrightarrow",
}  # fmt: skip
_COMMANDS = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[*"}  # at the start of a row, they would belong to the \\ before it
    | {mark: f"$\\{name}$" for mark, name in _IN_MATH.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
    | {"−": "$-$", "′": "$'$"}
)
# The tags by which Unicode calls a character a form of others, and how to print those. Fractions are left out, since
# 1⅓ would become 11/3.
_FORMS = {"<sub>": r"\textsubscript{%s}", "<super>": r"\textsuperscript{%s}", "<compat>": "%s", "<square>": "%s"}


def latex_text(text: str) -> str:
    """Return text that LaTeX prints as it stands. Braces keep marks such as -- from joining into one."""
    translated = unicodedata.normalize("NFC", text).translate(_COMMANDS)
    return re.sub(r"([-',])(?=\1)", r"\1{}", _LACKING.sub(lambda match: _from_parts(match[0]), translated))


def lacking(latex: str) -> list[str]:
    """Return the distinct characters in some LaTeX that pdflatex cannot print."""
    return [*dict.fromkeys(_LACKING.findall(latex))]


def _from_parts(character: str) -> str:
    """Return a character such as ₂ or ″ in terms of those that it is a form of, if pdflatex can print them."""
    tag, _, codes = unicodedata.decomposition(character).partition(" ")
    if tag not in _FORMS:
        return character
    parts = latex_text("".join(chr(int(code, 16)) for code in codes.split()))
    return character if lacking(parts) else _FORMS[tag] % parts
