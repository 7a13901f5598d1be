"""Solves a program that holds plants, whose integers are added only where a solution turns out to need them."""

from collections.abc import Callable, Sequence

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program
from hpcrun.plant.model import Plant

# After so many rounds, a station that still needs integers gets them in all periods.
_SPARING_ROUNDS = 2
_ROUNDS = 6


def solve_with_plants(program: Program, plants: Sequence[Plant], solve: Callable[[Program], Answer]) -> Answer:
    """`solve` must give duals, also for a program with integers."""
    for done in range(_ROUNDS):
        answer = solve(program)
        if answer.values is None:
            return answer
        tightened = [plant.tighten(program, answer.values, everywhere=done >= _SPARING_ROUNDS) for plant in plants]
        if not any(tightened):
            return answer
    return Answer("stopped")
