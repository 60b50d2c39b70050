"""Putting counts, and other programs' words, into a message."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return "1 edge" or "1,024 edges". Give `plural` where it takes more than an "s"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def clause(text: object) -> str:
    """Return a text without its full stop, for a sentence that goes on after it."""
    return str(text).rstrip(". ")
