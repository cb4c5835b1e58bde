import pytest

from scs_bt._base.docstrings import shared_arguments

SHARED = {"a": "The first,\n   shared.", "b": "Shared too.", "unused": "No such argument."}


@pytest.mark.parametrize(
    ("written", "b", "rest"),
    [
        ("Add.", "Shared too.", ""),
        ("Add.\n\n    Returns:\n        A sum.\n    ", "Shared too.", "\n\nReturns:\n    A sum."),
        (
            "Add.\n\n    Args:\n        b: Its\n            own.\n\n    Raises:\n        E: If.\n",
            "Its own.",
            "\n\nRaises:\n    E: If.",
        ),
    ],
)
def test_shared_texts_fill_the_gaps_in_the_order_of_the_signature(written, b, rest):
    def add(a, b): ...

    add.__doc__ = written
    expected = f"Add.\n\nArgs:\n    a: The first, shared.\n    b: {b}{rest}"
    assert shared_arguments(SHARED)(add).__doc__ == expected
