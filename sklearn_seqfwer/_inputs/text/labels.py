"""Normalising strings, so that "Yes" and "yes " are one label and "n/a" is missing.

`reading` tidies every string with this module before any parser sees it.
"""

import re
import unicodedata

# A table for str.translate. It deletes invisible characters, and maps the micro sign to
# the Greek mu and full-width characters to ASCII.
_TO_PLAIN = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0xAD])
_TO_PLAIN |= {0xB5: 0x3BC}
_TO_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# The markers of a missing value in any column, in lower case.
_MISSING_LABELS = frozenset(
    {"?", "-", "--", "---", ".", "\u2013", "\u2014", "\\n", "<na>", "na", "n/a", "n.a."}
    | {"nan", "nat", "null", "#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?"}
)
# Words such as "none" can be real labels, so they mean missing only among numbers
# or dates.
_MISSING_NUMBERS = _MISSING_LABELS | {
    "none",
    "missing",
    "unknown",
    "n.d.",
    "nd",
    "tbd",
    "..",
    "*",
}
# Case matters in a genotype: AA, Aa and aa are three labels.
_GENOTYPE = re.compile(r"([a-z])/?\1")
_MAX_NORMALISED_LENGTH = 1000  # normalising can take quadratic time


def tidy(text: str) -> str:
    """Normalise the Unicode of a string, and leave only single spaces between words."""
    if not text.isascii():
        text = text.translate(_TO_PLAIN)
        if len(text) <= _MAX_NORMALISED_LENGTH:
            # NFKC would turn 10 with a superscript 2 into 102.
            text = unicodedata.normalize("NFC", text)
    return " ".join(text.split())


def marks_missing_number(text: str) -> bool:
    return text.casefold() in _MISSING_NUMBERS


def label_keys(texts: list[str]) -> list[str | None]:
    """A key for each tidied string, equal for the spellings of one label.

    The key ignores case and a final full stop. It is None for a marker of a missing
    value, unless the other labels show that the marker is a real label here.
    """
    missing = set(_MISSING_LABELS)
    if any(text.endswith("+") for text in texts):  # "-" is then a negative result
        missing -= {"-", "--", "---"}
    neighbours = [text for text in texts if text.casefold() != "na"]
    all_abbreviations = all(text.isupper() and len(text) <= 5 for text in neighbours)
    has_two_letters = any(len(text) == 2 and text != "NO" for text in neighbours)
    # "NA" beside "EU" is a region, and "Na" beside "Ca" is sodium. "NO" does not count
    # as such a neighbour, because "NA" beside "YES" and "NO" is a missing answer.
    if has_two_letters and (all_abbreviations or "Na" in texts):
        missing.remove("na")
    return [None if text.casefold() in missing else _key(text) for text in texts]


def _key(text: str) -> str:
    key = text.casefold()
    if _GENOTYPE.fullmatch(key):
        return text
    if key.endswith(".") and key[-3:-1].isalpha():
        return key[:-1]
    return key
