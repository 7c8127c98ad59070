"""How far the ladder is climbed, and who decides."""

from itertools import count, islice
from math import inf, pi

import pytest
from uncompiled import uncompiled

from piec import Model, clock
from piec.errors import LimitError, ProofError
from piec.lpi.rungs import PlannedRung, Rungs
from piec.queries.approach import Approach
from piec.queries.climb import Attempt, Climber


def rod(axes=1):
    """u_t = u_xx + r u + w with fixed ends. Its gain from w to u is 1 / (pi^2 - r)."""
    model = Model()
    t, r = model.time, model.parameter("r", default=5)
    xs = [model.space(name, 0, 1) for name in "xyz"[:axes]]
    u, w = model.state("u", *xs), model.disturbance("w", *xs)
    model.equation(u.diff(t), sum(u.diff(x, 2) for x in xs) + r * u + w)
    for x in xs:
        model.boundary(u.subs(x, 0), 0)
        model.boundary(u.subs(x, 1), 0)
    model.output("z", u)
    return model


@pytest.fixture(scope="module")
def heat():
    return uncompiled(rod())


class Hopeful:
    hopeless, hopeful, patient = False, True, True

    def gap(self, objective):
        return None


def endless(heat, built):
    """The first rung again and again: two usual copies, then others that take 4, 8, 16, ... s."""

    def tabulate():
        built.append(len(built))
        return heat.problem.rungs[0]

    class Drafts(Rungs):
        def draft(self, number):
            return PlannedRung("", tabulate, 2.0**number, number < 2)

    return Climber(Drafts((), lambda: (PlannedRung(str(n), tabulate) for n in count())))


@pytest.mark.parametrize(("seconds", "rungs"), [(inf, 4), (100, 6), (1000, 9)])
def test_the_climb_goes_on_while_the_next_rung_fits_in_the_time(heat, seconds, rungs):
    built = []
    with clock.within(seconds):
        attempt = endless(heat, built).climb(heat.values({"r": 12}), "native", False, Hopeful())
    assert (attempt.stopped, len(attempt.tried), len(built)) == ("time", rungs, rungs)


def test_only_a_clear_estimate_leads_past_the_usual_rungs(heat):
    unsure = Hopeful()
    unsure.hopeful = False
    attempt = endless(heat, []).climb(heat.values({"r": 12}), "native", False, unsure)
    assert (attempt.stopped, len(attempt.tried)) == ("unsure", 2)
    attempt = heat.verdict(heat.values({"r": 12}), "native")
    assert (attempt.stopped, len(attempt.tried)) == ("hopeless", 1)


def test_a_draft_is_not_tabulated_and_a_package_holds_the_usual_rungs(heat):
    rung, built = heat.problem.rungs[0], []
    drafts = (PlannedRung(str(n), lambda: built.append(1) or rung, n, n < 2) for n in count())
    rungs = Rungs((), lambda: drafts)
    assert rungs.draft(0).seconds == 0 and not built
    assert len(rungs.usual()) == len(built) == 2
    assert len(list(islice(rungs, 5))) == 5


def thin(attempt):
    """As if the bound on the residual hid the margin."""
    outcome = attempt.outcome._replace(status="undecided", residual=2 * abs(attempt.outcome.margin))
    return attempt._replace(outcome=outcome)


def test_the_exact_check_decides_a_thin_margin(heat):
    good = thin(heat.climber.propose(0, heat.values({"r": 9}), "native"))
    decided = heat.climber.decided(good)
    assert decided.certified and decided.certificate.parameters == {"r": 9}
    assert not heat.climber.decided(good._replace(point=heat.values({"r": 10}))).certified


def test_a_search_falls_back_on_the_last_value_that_is_proved(heat):
    class Deluded(Climber):
        """Claims a thin margin up to r = 11, past the true boundary."""

        def propose(self, rung, point, solver, warm=True, early=True):
            honest = super().propose(rung, point, solver, False)
            if honest.certified or point[0] > 11:
                return honest
            return thin(Attempt(rung, point, start.outcome))

        def seconds(self, number):
            return None if number else 0.1

    def refuse(attempt):
        raise ProofError("no")

    start = heat.climber.attempt(0, heat.values({"r": 9}), "native")
    climber = Deluded(heat.climber.rungs)
    climber.certify = refuse
    approach = Approach(climber, lambda r: heat.values({"r": r}), "native", (9, start), 12)
    approach.run(1e-3, 1e-9, None, True)
    assert max(approach.tried) > 10.5 and 9 <= approach.bracket.good < pi**2
    assert approach.bracket.best.certified


@pytest.mark.parametrize(
    ("reaches", "seconds", "least"), [((9.8, 9.85), 5, 9.82), ((1.1, 3), 2, 2.5)]
)
def test_dear_rungs_are_asked_where_they_can_gain(heat, reaches, seconds, least):
    class Dear(Climber):
        def propose(self, rung, point, solver, warm=True, early=True):
            reached = point if float(point[0]) <= reaches[rung] else heat.values({"r": 12})
            return super().propose(0, reached, solver, False)._replace(rung=rung, point=point)

        def seconds(self, number):
            return seconds if number < 2 else None

    climber = Dear(heat.climber.rungs)
    climber.enough = 8e-4
    start = climber.propose(0, heat.values({"r": 1}), "native")
    approach = Approach(climber, lambda r: heat.values({"r": r}), "native", (1, start), 30)
    approach.run(1e-6, 1e-9, pi**2, True, plateau=True)
    assert approach.bracket.good > least and max(approach.tried) < pi**2


def test_a_gain_stops_climbing_once_it_is_tight():
    module = uncompiled(rod(), "hinf")
    attempt = module.verdict(module.values({}), "native")
    assert 1 <= module.value(attempt) * (pi**2 - 5) < 1 + 5e-5
    assert attempt.stopped == "" and module.climber.rungs.draft(len(attempt.tried))


def test_a_level_that_is_too_large_is_refused():
    with pytest.raises(LimitError, match="limit of 200000"):
        uncompiled(rod(axes=3), level=12)
