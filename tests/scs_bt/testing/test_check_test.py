from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._plugins.loss import Loss
from scs_bt.testing import CheckError, _worlds, check_test
from tests.scs_bt.plugins.helpers import PairwiseWald

LOSSES = ["sharpe", "mean-variance", "expected-shortfall", "variance"]
WALD = PairwiseWald().pvalue
# Fewer resamples than by default, for speed alone.
BUILT_IN = {
    "wald": {},
    "wald:cov=gaussian": {"loss": "expected-shortfall"},
    "wald:cov=hac": {"loss": "variance"},
    "memmel": {},
    "ledoit-wolf:resamples=99": {},
    "ledoit-wolf:resamples=39,sides=2,se=prewhitened": {"loss": "mean-variance", "two_sided": True},
    "selection-adjusted:resamples=39": {"depends_on_feasible_set": True},
    "challenger": {"runs": 100},
}


@pytest.mark.parametrize("test", BUILT_IN)
def test_a_built_in_passes(test):
    check_test(test, **BUILT_IN[test])


def test_no_built_in_is_left_out():
    listed = [info for info in scs_bt.list_plugins() if info.distribution == "scs-bt"]
    assert {info.name for info in listed if info.kind == "test"} == {
        test.partition(":")[0] for test in BUILT_IN
    }


@pytest.mark.parametrize("loss", LOSSES)
def test_a_pairwise_test_passes_under_any_loss(loss):
    check_test(PairwiseWald(), loss, seed=1)


def test_a_conservative_test_passes():
    check_test(PairwiseWald(inflation=4))


@pytest.mark.parametrize("supported", ["variance", ("variance", "sharpe"), {"variance"}])
def test_the_default_loss_is_a_supported_one(supported):
    def pvalue(candidate, reference, loss, rng):
        seen.add(loss.name)
        return WALD(candidate, reference, loss, rng)

    seen = set()
    check_test(SimpleNamespace(pvalue=pvalue, supported_losses=supported), runs=20)
    assert seen == {"variance"}


@pytest.mark.parametrize("loss", ["sortino", "cvar"])
def test_a_test_can_be_checked_under_a_loss_of_the_whole_series(loss):
    check_test("wald", loss, runs=100)


@pytest.mark.parametrize("name", [*LOSSES, "sortino", "cvar"])
def test_the_worlds_are_what_the_messages_say(name):
    loss, rng = Loss(resolve("loss", name)), np.random.default_rng(0)
    null = _worlds.equal_losses(loss, 250)
    assert null.candidate.under(loss) == pytest.approx(null.reference.under(loss), abs=1e-9)
    alternative = _worlds.worse_candidate(loss, 250)
    statistics = [scs_bt.compare(*alternative.draw(rng), name).statistic for _ in range(20)]
    assert 4.5 < np.mean(statistics) < 7.5


def pairwise(pvalue):
    return SimpleNamespace(name="mine", pvalue=pvalue)


def of_pvalue(change):
    return pairwise(lambda *arguments: change(WALD(*arguments)))


def paired_means(candidate, reference, loss, rng):
    gap = reference - candidate
    return ndtr(-gap.mean() / gap.std() * np.sqrt(len(gap)))


def studentized(block):
    return block.studentize(block.long_run_variance())


def on_blocks(*methods):
    prepare = lambda window: scs_bt.Screen(*methods)  # noqa: E731
    return SimpleNamespace(name="mine", pvalue=WALD, prepare=prepare)


def normal_tail(block, statistic):
    return ndtr(-statistic)


class RelativeToItsBlock(scs_bt.BlockTest):
    """Right for a block of one, which is all that the inherited ``pvalue`` sees."""

    name = "mine"

    def prepare(self, window):
        return scs_bt.Screen(lambda block: block.studentize(self.variance(block)))

    def variance(self, block):
        return np.full(len(block), block.long_run_variance().mean())


OWN_RNG, CALLS = np.random.default_rng(0), count()
WRONG = {
    "liberal": (
        pairwise(PairwiseWald(inflation=0.5).pvalue),
        r"size check.*rejected \d+ of 500 pairs.*at most 45",
    ),
    "ignores-the-loss": (pairwise(paired_means), "size check"),
    "never-rejects": (pairwise(lambda *arguments: 1.0), "power check.*in 0 of 30.*at least 24"),
    "ignores-the-data": (pairwise(lambda *arguments: arguments[-1].random()), "power check"),
    "reversed": (of_pvalue(lambda p: 1 - p), "direction check.*better.*in 30 of 30"),
    "two-sided": (of_pvalue(lambda p: 2 * min(p, 1 - p)), "direction check.*two_sided=True"),
    "own-generator": (of_pvalue(lambda p: p * OWN_RNG.uniform(0.99, 1)), "reproducibility check"),
    "stateful": (of_pvalue(lambda p: p / (1 + 1e-6 * next(CALLS))), "reproducibility check"),
    "percent": (of_pvalue(lambda p: 100 * p), "range check"),
    "nan": (of_pvalue(lambda p: np.nan), "range check.*nan"),
    "writes": (pairwise(lambda candidate, *others: candidate.sort()), "read-only"),
    "block-differs": (
        on_blocks(lambda block: 1.001 * studentized(block)),
        "agreement check: the block form gave",
    ),
    "block-mixes": (RelativeToItsBlock(), "agreement check"),
    "block-random": (
        on_blocks(lambda block: studentized(block) + OWN_RNG.normal(0, 0.01)),
        "reproducibility check: in two sets",
    ),
    "critical-value-high": (
        on_blocks(studentized, normal_tail, lambda alpha: 1.96),
        "agreement check.*the set kept",
    ),
    "critical-value-low": (
        on_blocks(studentized, normal_tail, lambda alpha: 1.28),
        "agreement check.*the set rejected",
    ),
    "block-shape": (on_blocks(lambda block: np.zeros(1)), r"shape \(1,\) from statistic"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_test_fails(fault):
    plugin, message = WRONG[fault]
    with pytest.raises(CheckError, match=f"^The test 'mine'.*{message}"):
        check_test(plugin, runs=500 if message.startswith("size") else 20)


def test_the_right_twin_of_the_wrong_block_forms_passes():
    check_test(on_blocks(studentized, normal_tail, lambda alpha: 1.6448536), runs=20)


def test_a_one_sided_test_lacks_the_power_of_a_two_sided_one():
    with pytest.raises(CheckError, match=r"power check.*better"):
        check_test(PairwiseWald(), two_sided=True)


def test_dependence_on_the_feasible_set_must_be_declared():
    with pytest.raises(CheckError, match=r"agreement check.*depends_on_feasible_set=True"):
        check_test("selection-adjusted:resamples=39", runs=20)


def test_declaring_that_dependence_does_not_waive_agreement():
    with pytest.raises(CheckError, match="agreement check"):
        check_test(WRONG["block-differs"][0], runs=20, depends_on_feasible_set=True)


def test_a_tolerance_admits_a_small_difference():
    check_test(WRONG["block-differs"][0], runs=20, tolerance=1e-3)


def test_a_failure_follows_the_seed():
    def message(seed):
        with pytest.raises(CheckError) as caught:
            check_test(WRONG["percent"][0], seed=seed)
        return str(caught.value)

    assert message(0) == message(0) != message(1)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        ("wald", {"runs": 0}, "runs must be"),
        ("wald", {"rows": 5}, "rows must be"),
        ("wald", {"alpha": 0.95}, "alpha must be"),
        ("wald", {"two_sided": "no"}, "True or False"),
        ("wald", {"loss": SimpleNamespace(value=lambda mean, _: 0 * mean)}, "does not rise"),
        ("memmel", {"loss": "variance"}, "works only with"),
        ("ledoit-wolf:block=100", {}, "too short"),
    ],
)
def test_a_mistaken_call_is_not_a_failed_check(test, options, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        check_test(test, **options)
