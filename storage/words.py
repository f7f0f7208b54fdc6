"""Small helpers for messages."""


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, whose plural ends in s.

    >>> counted(1, "job"), counted(1200, "sphere")
    ('1 job', '1,200 spheres')
    """
    return f"{count:,} {noun}s" if count > 1 else f"{count} {noun}"


def printable(line: str) -> str:
    """A key, a path or a program's output may hold line breaks or a terminal's control codes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
