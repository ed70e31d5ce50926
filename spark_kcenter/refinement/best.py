"""The best centers and certificate so far, and their history. Only measured figures get here."""

from ..algorithms.solution import Progress, Solution
from ..problem.certificate import Certificate
from ..rows import Rows
from ..runtime.engine import progress
from .pool.passes import Measurement
from .settings import Context


class BestSoFar:
    """The incumbent of a refinement.

    Attributes:
        centers, radius: as measured on all rows.
        witnesses, bound: a certificate for that many centers or fewer, as checked on all sites.
        history: the start, and then an entry for each pass.
    """

    def __init__(self, start: Solution, context: Context) -> None:
        self.centers = start.centers
        self.radius = start.radius
        self.witnesses = start.witnesses
        self.bound = start.bound
        self.history: list[Progress] = []
        self._context = context
        self.end_pass()

    @property
    def passes(self) -> int:
        return len(self.history) - 1

    def take_centers(self, centers: Rows, radius: float) -> None:
        self.centers = centers
        self.radius = radius
        if not len(centers):  # a bound for no centers is the radius itself, and needs no proof
            self.witnesses = self.witnesses[:0]
            self.bound = 0.0

    def keep_gains(
        self, centers: Rows, certificate: Certificate | None, found: Measurement
    ) -> None:
        """Take the centers and the certificate that a pass has measured, each if it is better."""
        if found.radius < self.radius:
            self.take_centers(centers, found.radius)
        if certificate is not None and found.bound > self.bound:
            self.witnesses = certificate.witnesses
            self.bound = found.bound

    def end_pass(self) -> None:
        """Add the present figures to the history, and show them."""
        context = self._context
        bound = context.problem.costs.rounded_down(min(self.bound, self.radius))
        seconds = context.deadline.elapsed_seconds
        now = Progress(len(self.history), len(self.centers), self.radius, bound, seconds)
        self.history.append(now)
        progress.info(
            f"{context.settings.activity}, pass {now.passes}: k {now.k:,}, "
            f"radius {now.radius:.5g}, bound {now.lower_bound:.5g}",
            extra={"lasting": True},
        )

    def amend_last_pass(self) -> None:
        """Put the present figures in place of the last entry, after work that is no pass."""
        self.history.pop()
        self.end_pass()
