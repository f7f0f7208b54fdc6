"""The error that storage raises on purpose."""


class StorageError(ValueError):
    """A file or a store cannot be used. The message names it, the cause and, where there is one, the cure."""


def reason(error: OSError) -> str:
    """Return the system's words for an error, to stand inside a sentence."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]
