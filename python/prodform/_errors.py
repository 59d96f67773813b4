"""The exceptions, one for each kind of error in the library."""

from collections.abc import Iterator
from contextlib import contextmanager

from ._options import in_python


class Error(Exception):
    """Bad input. `str` gives the full diagnostic, with the line quoted."""

    message: str
    """The cause, in one line."""
    help: str | None = None
    """What to do about it."""
    line: int | None = None
    """Counted from 1, if the fault has a place in the model."""
    column: int | None = None
    """Likewise."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class ReadError(Error):
    """A file could not be read. The cause is the `OSError`."""


class ParseError(Error):
    """The input is not text, or not in the language."""


class DefinitionError(Error):
    """The statements of the model do not fit together, or a name is unknown."""


class InvalidValueError(Error, ValueError):
    """A rate, an index, a parameter, an array or a setting has an impossible value."""


class LimitError(Error):
    """A stated limit of size or nesting is exceeded."""


class UnsupportedError(Error):
    """A file has a feature that cannot be analysed, or a model one that the target format cannot hold."""


_KINDS: dict[str, type[Error]] = {
    "Io": ReadError,
    "Syntax": ParseError,
    "Definition": DefinitionError,
    "Value": InvalidValueError,
    "Limit": LimitError,
    "Unsupported": UnsupportedError,
}


def from_native(kind: str, message: str, help: str | None, position: tuple[int, int] | None, diagnostic: str) -> Error:
    """Called by the compiled module."""
    if help is not None:
        before, shown, after = diagnostic.rpartition(help)
        diagnostic, help = before + in_python(shown) + after, in_python(help)
    error = _KINDS.get(kind, Error)(diagnostic.removeprefix("error: "))
    error.message, error.help = message, help
    error.line, error.column = position or (None, None)
    return error


@contextmanager
def needs(extra: str) -> Iterator[None]:
    """Surrounds the import of an optional package, to say how to get it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {extra}: pip install {extra}", name=error.name) from error
