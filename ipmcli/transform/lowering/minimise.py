"""Turns a maximisation into the minimisation that all later steps expect."""

from __future__ import annotations

from dataclasses import replace

from ipmcli.transform.step import Answer
from readers.problem import Problem


class Minimise:
    def __init__(self, problem: Problem) -> None:
        Q = None if problem.Q is None else -problem.Q
        self.problem = replace(problem, c=-problem.c, Q=Q, constant=-problem.constant, maximize=False)

    def undo(self, answer: Answer) -> Answer:
        return Answer(answer.status, answer.x, -answer.y)

    forward = undo
