"""How a run calls its steps. Prefect has a way of its own."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")


class Runner:
    """Calls each step as it is, and takes the batches one after the other."""

    def __call__(self, step: Callable[..., Result], /, *arguments: Any) -> Result:
        return step(*arguments)

    def each(
        self, step: Callable[..., Result], batches: Iterable[Any], /, *shared: Any
    ) -> Iterator[Result]:
        return (self(step, batch, *shared) for batch in batches)
