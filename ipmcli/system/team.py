"""The threads of one solve. They start when work first deserves them, and end with the solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Thread

from ipmcli.system._team import Team
from ipmcli.system.threads import blas_threads, thread_count

LEAST_WORK = 2e6  # nanoseconds in one iteration; with less, moving data between cores costs more

SOLO = Team(1)
_hire: ContextVar[Callable[[], Team] | None] = ContextVar("hire", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Lets the work inside use this many threads, or else as many as BLAS has."""
    with blas_threads(count), ExitStack() as stack:
        size = thread_count()

        @cache
        def hire() -> Team:
            team, members = Team(size), stack.enter_context(ExitStack())
            stack.callback(team.dismiss)
            try:
                for k in range(1, size):
                    (member := Thread(target=team.serve, args=(k,), daemon=True)).start()
                    members.callback(member.join)
            except RuntimeError:  # the system allows no more threads
                team.dismiss()
            return team

        stack.callback(_hire.reset, _hire.set(hire if size > 1 else None))
        yield


def team_for(nanoseconds: float) -> Team:
    """While a team works, BLAS must be held to one thread."""
    hire = _hire.get()
    return hire() if hire and nanoseconds > LEAST_WORK else SOLO
