"""What a sampled set says when it may be less accurate than its errors suggest."""

from scs_bt._base.mentions import Message, option

_RAISE_EFFORT = f"Raise {option('effort')}"

DISAGREEMENT = Message(
    "The sampler's populations disagree, so its estimates are rough. "
    f"{_RAISE_EFFORT}, or lower {option('max_assets')}."
)
ROUGH_BOUNDARY = Message(
    "The lower boundary's weights are rough: another seed could move them by over 0.1 in sum. "
    f"{_RAISE_EFFORT}, or lower {option('max_assets')}."
)
SEARCHES_DISAGREE = Message(
    f"Independent searches ended at different optima, so a better one may remain. {_RAISE_EFFORT}."
)
SEARCHES_ON_PARTS_DISAGREE = Message(
    "On some of the rows that the test takes apart, independent searches ended at different "
    f"optima, so its p-values may be off. {_RAISE_EFFORT}."
)
BETTER_OPTIMUM = Message(
    f"Sampling met a better portfolio than the optimum that the search found. {_RAISE_EFFORT}."
)
