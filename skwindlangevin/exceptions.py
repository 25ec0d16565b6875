"""Errors and warnings that carry their cause, their remedy and the parameter that mends them.

Every error is a ``ValueError`` and every warning a ``UserWarning``. Filter them by class, since
their wording may change.
"""

from collections.abc import Callable
from copy import copy
from typing import Any, Self

__all__ = [
    "AssumptionWarning",
    "DataError",
    "DataWarning",
    "ExtrapolationWarning",
    "FileError",
    "ParameterError",
    "SkwindlangevinError",
    "SkwindlangevinWarning",
]


def _python_spelling(parameter: str, value: Any) -> str:
    return parameter if value is None else f"{parameter}={value!r}"


class _Explained(Exception):
    """The parts of a message, which errors and warnings share."""

    #: The file, turbine or farm that the message begins with, if ``about`` has named one.
    _subject: str | None = None

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        parameter: str | None = None,
        value: Any = None,
        in_python: str | None = None,
    ) -> None:
        self.parameter, self.value = parameter, value
        self._cause, self._remedy = cause, remedy
        self.cause = self._spelled(cause, _python_spelling)
        self.remedy = self._spelled(remedy if in_python is None else in_python, _python_spelling)
        super().__init__(f"{self.cause} {self.remedy}".strip())

    def describe(self, spell: Callable[[str, Any], str]) -> str:
        """The message for another interface, such as a command line.

        Parameters
        ----------
        spell : callable
            Gives that interface's name for ``(parameter, value)``, such as ``"--timezone UTC"``.
        """
        return self._spelled(f"{self._cause} {self._remedy}", spell).strip()

    def about(self, subject: object) -> Self:
        """A copy that begins with the name of the file, turbine or farm that it concerns."""
        named = copy(self)
        named._subject = str(subject)
        named._cause, named.cause = f"{subject}: {self._cause}", f"{subject}: {self.cause}"
        named.args = (f"{subject}: {self}",)
        return named

    def _spelled(self, text: str, spell: Callable[[str, Any], str]) -> str:
        if self.parameter is None:
            return text
        text = text.replace("<setting>", spell(self.parameter, self.value))
        return text.replace("<parameter>", spell(self.parameter, None))


class SkwindlangevinError(_Explained, ValueError):
    """The base of this package's errors.

    Parameters
    ----------
    cause : str
        What is wrong. Here and in the remedy, ``<parameter>`` stands for the parameter's name and
        ``<setting>`` for the parameter with its value.
    remedy : str, default=""
        What to do about it, in any interface.
    parameter : str, default=None
        The parameter that mends it.
    value : object, default=None
        The value to give that parameter.
    in_python : str, default=None
        The remedy for a Python program, where that differs.

    Attributes
    ----------
    cause, remedy : str
        The two parts of the message.
    parameter, value
        As given.
    """


class ParameterError(SkwindlangevinError):
    """An argument that makes no sense, whatever the data."""


class DataError(SkwindlangevinError):
    """Data that cannot be used as it is."""


class FileError(SkwindlangevinError):
    """A file that cannot be read or written."""


class SkwindlangevinWarning(_Explained, UserWarning):
    """The base of this package's warnings, with the parameters of ``SkwindlangevinError``."""


class DataWarning(SkwindlangevinWarning):
    """Data was repaired or left out, or is too scarce or too odd to trust."""


class AssumptionWarning(SkwindlangevinWarning):
    """Something that the data does not show was assumed."""


class ExtrapolationWarning(SkwindlangevinWarning):
    """A model is used in conditions that it was not fitted on."""
