"""Numbers that derive from a student's identifier, and are the same on every computer."""

import hashlib
import unicodedata

MAX_IDENTIFIER = 100  # characters


def normalise(identifier: str) -> str:
    """The identifier without its case, its spaces and its choice of Unicode form."""
    if not isinstance(identifier, str):
        raise ValueError(f"the identifier {identifier!r} must be text: put it in quotes")
    if len(identifier) > MAX_IDENTIFIER:
        raise ValueError(f"an identifier may have at most {MAX_IDENTIFIER} characters")
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", identifier).casefold())
    # Category Cf holds the invisible marks that come along when a name is pasted.
    plain = "".join(c for c in folded if not c.isspace() and unicodedata.category(c) != "Cf")
    if not plain:
        raise ValueError("the identifier is empty: set STUDENT to the one your teacher gave you")
    return plain


def draw(identifier: str, label: str, low: float, high: float) -> float:
    """A number of three digits from `low` to `high` (both above 0), uniform in its logarithm.

    Each label has its own hash, so adding a parameter leaves the others as they were.
    """
    digest = hashlib.sha256(f"{label}\n{normalise(identifier)}".encode()).digest()
    fraction = int.from_bytes(digest[:6], "big") / 2**48
    return rounded(low * (high / low) ** fraction)


def rounded(value: float) -> float:
    """To three significant digits, so that the number shown is the number used."""
    return float(f"{value:.3g}")
