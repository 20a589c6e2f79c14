from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")

def keeping_sigterm(call: Callable[[], _Result]) -> _Result: ...
