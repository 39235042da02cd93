"""Progress and messages, on standard error."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def shown(activity: str) -> Iterator[None]:
    """A spinner while the block runs on a terminal, and a line with its time once it has."""
    started = time.perf_counter()
    with console.status(Text(activity)):
        yield
    seconds = f"{time.perf_counter() - started:5.1f} s"
    console.print(Text.assemble((seconds, "dim"), "  ", activity))


def notice(*messages: str) -> None:
    for message in messages:
        console.print(Text.assemble(("Warning: ", "bold yellow"), message))


def error(message: str) -> None:
    console.print(Text.assemble(("Error: ", "bold red"), message))


def message_of(problem: BaseException) -> str:
    """With its notes."""
    text = str(problem)
    if isinstance(problem, OSError):
        what = f"{problem.filename}: {problem.strerror}" if problem.filename else text
        text = f"{what}. Check the path, its permissions and the free space."
    return "\n".join([text, *getattr(problem, "__notes__", ())])


def describe(facts: Iterable[tuple[str, str]]) -> None:
    for label, statement in facts:
        console.print(Text.assemble((f"{label}: ", "dim"), statement))
