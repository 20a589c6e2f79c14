"""Takes a classical method from any conic form to an answer: Phase I, Phase II, or else the embedding."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from enum import Enum, auto
from functools import partial
from types import ModuleType

from ipmcli.cones import Product
from ipmcli.cones.base import Vector
from ipmcli.cones.form import ConicForm, Point
from ipmcli.methods.classical.forms.embedding import Embedding
from ipmcli.methods.classical.forms.epigraph import EpigraphForm
from ipmcli.methods.classical.forms.phase_one import PhaseOne, first_theta
from ipmcli.methods.classical.program import Advance, NoDualPoint, Program, gap
from ipmcli.methods.classical.region import Outside, Region, largest
from ipmcli.methods.classical.theory import Audit
from ipmcli.methods.iterate import Iterate
from ipmcli.model.options import ANY_CONE, Options
from ipmcli.newton import Poll
from readers.errors import InputError

RADII = (1e2, 1e4, 1e6)  # the limits tried on the trace eᵀs, as multiples of the first point's
EXHAUSTED = 1e-14  # a gap below this share of the objective is beyond the arithmetic
NEARLY_SOLVED = 1e-5  # a relative gap at which a semidefinite model is not worth embedding
MEND_FROM = 10.0  # times the tolerance: the gap from which a quadratic objective's dual is mended
NEARLY_FEASIBLE = 1e-3  # and the primal error: mending helps only a point that could pass the check
DEEP, THINNEST = 1e-3, 1e-9  # depths in the scaled cones: enough to skip Phase I, and to count as interior
FLAT = 1e-6  # a region that is proved to be no deeper, and in which none is found, has no interior
NEEDS_SELF_SCALED = (
    "needs self-scaled cones (linear, second-order, semidefinite), not exponential or power cones"
)


class Ending(Enum):
    INTERIOR = auto()
    NO_INTERIOR = auto()
    PRESSED = auto()  # against the limit on the trace
    NEARLY_SOLVED = auto()
    FAILED = auto()


Steps = Generator[Advance, None, Ending]


def run(method: ModuleType, form: ConicForm, options: Options, poll: Poll) -> Iterator[Iterate]:
    if len(form.layout.exponents) and options.algorithm not in ANY_CONE:
        raise InputError(f"{options.algorithm} {NEEDS_SELF_SCALED}; {', '.join(ANY_CONE)} take every cone")
    require_line_search(form, options.line_search)
    audit = Audit(options.check_theory)
    epigraph = EpigraphForm(form, poll) if form.P else None
    iterate, stages = None, Stages(method, epigraph.form if epigraph else form, options, audit, poll)
    for progress in stages.all():
        point = epigraph.restore(progress.point) if epigraph else progress.point
        iterate = Iterate(form, point, progress.step, progress.phase, progress.quantities, audit.report())
        is_near = iterate.complementarity < MEND_FROM * options.tol and iterate.primal_error < NEARLY_FEASIBLE
        if epigraph and is_near:
            mended = epigraph.mend(point)
            iterate = Iterate(form, mended, iterate.step, iterate.phase, iterate.quantities, iterate.theory)
        yield iterate
    if iterate and iterate.theory != audit.report():  # the step that failed has been observed too
        yield Iterate(form, iterate.point, None, iterate.phase, theory=audit.report())
    if stages.breakdown:
        raise FloatingPointError(stages.breakdown)


def require_line_search(form: ConicForm, rule: str | None) -> None:
    if rule == "nesterov-todd" and len(form.layout.exponents):
        raise InputError(f"the nesterov-todd line search {NEEDS_SELF_SCALED}")


class Stages:
    """Runs one method on each program in turn. The points that it yields are of the linear `form`."""

    def __init__(
        self, method: ModuleType, form: ConicForm, options: Options, audit: Audit, poll: Poll
    ) -> None:
        self.method, self.form, self.options, self.audit, self.poll = method, form, options, audit, poll
        self.region = Region(form, poll)
        self.interior: Point | None = None
        self.outcome = Ending.FAILED  # of the latest stage
        self.breakdown = ""  # why the first stage that broke down did
        self._trace = 1.0  # the unit of the limits on eᵀs

    def all(self) -> Iterator[Advance]:
        yield from self.find_interior()
        if self.interior is not None:
            yield from self._widening(partial(self._phase_two, self.interior))
        # The embedding has a variable for each entry of a semidefinite block: too expensive for a few digits.
        if self.outcome == Ending.NEARLY_SOLVED and len(self.form.layout.semidefinite):
            return
        try:
            yield from self._guarded(self._embedded())
        except MemoryError:
            if self.interior is None:  # else Phase II has left an iterate worth returning
                raise

    def find_interior(self) -> Iterator[Advance]:
        """Sets `interior`, unless the region is empty or flat, or the arithmetic fails."""
        region, e = self.region, self.region.identity
        try:
            guess = region.least_slack()
        except FloatingPointError as error:
            self._note(error)
            return
        if guess is None:
            return
        self._trace += float(e @ guess.s) + region.degree * first_theta(region, guess)
        if region.contains(guess.s - DEEP * e):
            self.interior = guess
        else:
            yield from self._widening(partial(self._phase_one, guess))

    def _widening(self, stage: Callable[[float], Steps]) -> Iterator[Advance]:
        for radius in RADII:
            self.outcome = yield from self._guarded(stage(radius * self._trace))
            if self.outcome != Ending.PRESSED:
                return

    def _phase_one(self, guess: Point, radius: float) -> Steps:
        """If the least θ is positive this goes on, since a smaller gap gives a better ray."""
        phase = PhaseOne(self.region, guess)
        program = self._program(phase.form, phase.x, phase.s, radius)
        outcome = Ending.FAILED
        for progress in self._follow(program):
            point = phase.restore(program.without_limit(progress.point))
            yield _shown(progress, point, "I")
            theta = program.objective(progress.point)
            if theta < -THINNEST:
                self.interior = point
                return Ending.INTERIOR
            if program.presses_limit(progress.point):
                return Ending.PRESSED
            depth = max(theta, gap(progress.point) - theta)  # the least θ is no further from 0
            residual = largest(program.form.A.transposed_times(progress.point.z, program.form.q))
            if depth + residual * radius < FLAT:
                outcome = Ending.NO_INTERIOR
            if depth < THINNEST:
                break
        return outcome

    def _phase_two(self, start: Point, radius: float) -> Steps:
        form, trace = self.form, float(self.region.identity @ start.s)
        if trace > 2 * radius:  # Phase I has found this limit too tight already
            return Ending.PRESSED
        program = self._program(form, start.x, start.s, max(radius, 2 * trace))
        yield Advance(program.without_limit(program.least_squares), None, "II")
        outcome = Ending.FAILED
        for progress in self._follow(program):
            yield _shown(progress, program.without_limit(progress.point), "II", form)
            if program.presses_limit(progress.point):
                return Ending.PRESSED
            size = max(1.0, abs(form.constant + form.unit * program.objective(progress.point)))
            if abs(form.unit) * gap(progress.point) < NEARLY_SOLVED * size:
                outcome = Ending.NEARLY_SOLVED
        return outcome

    def _embedded(self) -> Steps:
        embedding = Embedding(self.form, self.region.identity)
        trace = float(Product(embedding.form.layout).identity() @ embedding.s)
        program = self._program(embedding.form, embedding.x, embedding.s, 4 * trace)
        yield Advance(embedding.restore(program.without_limit(program.start)), None, "embedded")
        for progress in self._follow(program):
            yield _shown(progress, embedding.restore(program.without_limit(progress.point)), "embedded")
        return Ending.FAILED

    def _program(self, form: ConicForm, x: Vector, s: Vector, radius: float) -> Program:
        return Program(form, x, s, radius, self.poll, getattr(self.method, "JOINT_SCALING", False))

    def _follow(self, program: Program) -> Iterator[Advance]:
        """The method's iterations, for as long as the arithmetic carries them."""
        self.audit.begin_program()
        if not gap(program.start) > 0:
            return
        try:
            for progress in self.method.follow(program, self.options, self.audit):
                yield progress
                if not gap(progress.point) > EXHAUSTED * max(abs(program.objective(progress.point)), 1e-2):
                    return
        except ArithmeticError as error:
            if isinstance(error, Outside):
                self.audit.left_region()
            self._note(error)

    def _guarded(self, stage: Steps) -> Steps:
        try:
            return (yield from stage)
        except NoDualPoint:
            pass
        except FloatingPointError as error:
            self._note(error)
        return Ending.FAILED

    def _note(self, error: ArithmeticError) -> None:
        cause = str(error) if isinstance(error, FloatingPointError) else "a number overflowed or vanished"
        self.breakdown = self.breakdown or cause


def _shown(progress: Advance, point: Point, stage: str, units: ConicForm | None = None) -> Advance:
    """The progress with its stage's name, and its lower bound in the objective's `units`, if it has any."""
    quantities, bound = dict(progress.quantities), progress.lower_bound
    if bound is not None:
        quantities["bound"] = units.constant + units.unit * bound if units else bound
    return Advance(point, progress.step, f"{stage} {progress.phase}".strip(), quantities)
