"""Which route a test takes, and a Screen's declaration of its Wald terms."""

import numpy as np
import pytest

import scs_bt
from scs_bt import WaldTerm
from tests.markets import layout, market

RETURNS = market(120, 9)


class Wrapped(scs_bt.BlockTest):
    """Wald's statistic, hidden from the engine. It counts the portfolios that it is asked about."""

    def __init__(self, terms=None):
        self.terms = terms
        self.asked = 0

    def prepare(self, window):
        def statistic(block):
            self.asked += len(block)
            return np.asarray(block.statistic())

        return scs_bt.Screen(statistic, wald_terms=self.terms)


class Halves(scs_bt.BlockTest):
    def prepare(self, window):
        half = window.rows // 2
        parts = [window.subwindow(s, window.reference) for s in (slice(half), slice(half, None))]
        return scs_bt.Screen(
            lambda block: np.sum([block.on(part).statistic() for part in parts], axis=0) / 2**0.5,
            wald_terms=[WaldTerm(0.5**0.5, on=part) for part in parts],
        )


def test_declared_terms_spare_the_calls_and_keep_the_set():
    hidden, declared = Wrapped(), Wrapped([WaldTerm()])
    with layout():
        slow, fast = (scs_bt.confidence_set(RETURNS, test=test) for test in (hidden, declared))
        assert list(fast) == list(slow)
    assert declared.asked < 20 < 511 <= hidden.asked
    assert (fast.route.name, slow.route.name) == ("wald", "blocks")
    assert slow.to_dict()["route_reason"] == slow.route.reason


@pytest.mark.parametrize(
    ("options", "name", "reason"),
    [
        ({}, "wald", "kernels"),
        ({"test": "wald:clip=true"}, "wald", "kernels"),
        ({"constraints": scs_bt.Constraints(max_assets=1)}, "wald", "kernels"),
        ({"test": Wrapped()}, "blocks", "wald_terms"),
        ({"loss": "sortino"}, "blocks", "return series"),
        ({"loss": lambda mean, variance: np.log(variance)}, "blocks", "not plain arithmetic"),
        ({"test": "ledoit-wolf:resamples=19"}, "blocks", "critical_value"),
        ({"test": Halves()}, "blocks", "one Wald term"),
        ({"test": lambda candidate, reference, loss, rng: 0.5}, "pairs", "prepare"),
        ({"test": "wald:clip=true", "search": "sampled"}, "wald", "kernels"),
        ({"test": Halves(), "search": "sampled"}, "wald", "kernels"),
        ({"test": Wrapped(), "search": "sampled"}, "blocks", "wald_terms"),
    ],
)
def test_the_route_says_why(options, name, reason):
    with layout():
        route = scs_bt.confidence_set(RETURNS, effort=0.1, **options).route
    assert route.name == name
    assert reason in route.reason


@pytest.mark.parametrize("term", [WaldTerm(1.01), WaldTerm(lag_weights=[0.5])])
def test_a_false_declaration_gives_no_set(term):
    with pytest.raises(scs_bt.PluginError, match=r"wald_terms that sum to .* but its statistic is"):
        scs_bt.confidence_set(RETURNS, test=Wrapped([term]))


def test_check_test_catches_a_declaration_that_is_false_for_one_portfolio():
    class Rare(scs_bt.BlockTest):
        def prepare(self, window):
            def statistic(block):
                odd = [list(np.flatnonzero(row)) == [0, 2, 3, 5, 7] for row in block.holdings]
                return block.statistic() + 1e-3 * np.array(odd)

            return scs_bt.Screen(statistic, wald_terms=[WaldTerm()])

    scs_bt.testing.check_test(Wrapped([WaldTerm()]), runs=20)
    with pytest.raises(scs_bt.testing.CheckError, match="wald_terms that sum to"):
        scs_bt.testing.check_test(Rare(), runs=20)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda window: [], "must be a list of scs_bt.WaldTerm"),
        (lambda window: WaldTerm(), "must be a list of scs_bt.WaldTerm"),
        (lambda window: [WaldTerm(np.nan)], "finite number"),
        (lambda window: [WaldTerm(on=window.subwindow([0, 2, 4]))], "consecutive rows"),
        (lambda window: [WaldTerm(block_length=0)], "block_length must be"),
    ],
)
def test_a_malformed_declaration_is_refused(terms, message):
    class Malformed(scs_bt.BlockTest):
        def prepare(self, window):
            return scs_bt.Screen(scs_bt.Block.statistic, wald_terms=terms(window))

    with pytest.raises(scs_bt.ScsError, match=f"'Malformed'.*{message}"):
        scs_bt.confidence_set(RETURNS, test=Malformed())
