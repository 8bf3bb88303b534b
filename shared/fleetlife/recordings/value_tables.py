"""Tells which raw values of a signal are codes, by the texts that a DBC or MDF file gives them."""

import re

CODES = "codes that mean no reading, such as a fault, were left out"

_READING = re.compile(
    r"[-+]?[\d.,]+ ?\S*|zero|stand ?still|stopped|stationary|idle|off|none|released|straight"
    r"|neutral|empty|full|(min|max)(imum)?|no (load|force|torque|pressure|movement)|"
)
_NO_READING = re.compile(
    r"err|fault|fail|invalid|not.?(avail|valid)|unavail|unknown|init|\bs?n/?a\b|fehler|ung(ü|ue)lt"
)
# The values up to this of a signal with no unit are its states, as 0 is for "invalid" in a flag.
_LAST_STATE = 3


def is_code(raw: float, text: str, *, is_quantity: bool) -> bool:
    """Whether a raw value with this text is no reading. A quantity has a unit or a scale."""
    words = " ".join(text.casefold().replace("_", " ").split())
    if is_quantity:
        return not _READING.fullmatch(words)
    return abs(raw) > _LAST_STATE and bool(_NO_READING.search(words))
