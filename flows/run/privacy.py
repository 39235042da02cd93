"""What may leave the machine, to a Prefect server or a webhook. No cell of a policy file may.

Any error or warning could quote one. So only those that are marked as shareable go out, and only
code that has seen no row of the policy file, or nothing but totals of it, marks them.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from annuitas.schemas.tabular.faults import InvalidRows
from annuitas.schemas.wording import counted
from annuitas.valuation.errors import InputError


class ShareableNotice(str):
    __slots__ = ()


class ShareableError(InputError):
    is_shareable = True


class Withheld(ShareableError):
    """Stands for an `original` error, of which it gives only the kind."""

    def __init__(self, message: str, original: Exception) -> None:
        super().__init__(message, original)
        self.original = original

    def __str__(self) -> str:
        return str(self.args[0])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"


def shareable(notices: Iterable[str]) -> list[str]:
    return list(map(ShareableNotice, notices))


@contextmanager
def without_policies() -> Iterator[None]:
    """Marks the errors of a block that touches no row of the policy file."""
    try:
        yield
    except InputError as error:
        vars(error)["is_shareable"] = True
        raise


@contextmanager
def discreetly(where: str) -> Iterator[None]:
    """Every error that leaves the block is shareable."""
    try:
        yield
    except Exception as error:
        if getattr(error, "is_shareable", False):
            raise
        raise Withheld(_without_cells(error, where), error) from None


def outside(notices: Iterable[str]) -> list[str]:
    """The shareable ones, and the number of the others."""
    notices = list(notices)
    shared: list[str] = [str(text) for text in notices if isinstance(text, ShareableNotice)]
    others = counted(len(notices) - len(shared), "more warning")
    kept = f"The run's report has {others}, which may quote the policy file."
    return shared + [kept] * (len(shared) < len(notices))


def _without_cells(error: Exception, where: str) -> str:
    if isinstance(error, InvalidRows):
        return f"{error.headline} 'annuitas check' lists them."
    kind = type(error).__name__
    if isinstance(error, OSError) and error.errno:
        kind = os.strerror(error.errno)
    return (
        f"{where} failed ({kind}). The message may quote the policy file, so it is only in the "
        "output of the process that ran it. 'annuitas check' gives any fault of the inputs."
    )
