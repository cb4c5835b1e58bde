"""Keeping users' text from acting on whatever shows it."""


def printable(text: str) -> str:
    """Spell out control characters, which would be commands to a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
