import dataclasses
import json
import math
from functools import partial
from typing import Literal, Optional

import numpy as np
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt_plugins import LedoitWolf, MeanVariance, Wald

from .helpers import PairwiseWald, register


@dataclasses.dataclass
class Typed(PairwiseWald):
    count: int = 1
    share: float = 0.5
    flag: bool = False
    code: str = "a"
    tag: str | None = None
    limit: Optional[int] = 3  # noqa: UP045
    method: Literal["fast", "exact"] | None = "fast"
    width: int | Literal["auto"] = "auto"
    later: "float" = 1.0


class Untyped(PairwiseWald):
    def __init__(self, gamma=1, code="a", flag=False, anything=None, **others):
        vars(self).update(others, gamma=gamma, code=code, flag=flag, anything=anything)


class Unresolvable(PairwiseWald):
    def __init__(self, code: "NotImported" = "a"):  # noqa: F821
        self.code = code


@pytest.mark.parametrize(
    ("factory", "option", "expected"),
    [
        (Typed, "count=-3", -3),
        (Typed, " count = 4 ,", 4),
        (Typed, "share=1e-3", 0.001),
        (Typed, "share=inf", math.inf),
        (Typed, "flag=True", True),
        (Typed, "code=007", "007"),
        (Typed, "code=none", "none"),
        (Typed, "code=a:b=c", "a:b=c"),
        (Typed, "tag=007", "007"),
        (Typed, "tag=none", None),
        (Typed, "limit=None", None),
        (Typed, "method=exact", "exact"),
        (Typed, "method=none", None),
        (Typed, "width=5", 5),
        (Typed, "width=auto", "auto"),
        (Typed, "later=2.5", 2.5),
        (Untyped, "gamma=0.5", 0.5),
        (Untyped, "code=007", "007"),
        (Untyped, "anything=false", False),
        (Untyped, "extra=2", 2),
        (Unresolvable, "code=007", "007"),
    ],
)
def test_an_option_arrives_as_its_annotation_or_default_says(factory, option, expected):
    register("test", "mine", factory)
    component = resolve("test", f"mine:{option}")
    key = option.partition("=")[0].strip()
    for resolved in (component, resolve("test", component.label)):
        value = getattr(resolved.implementation, key)
        assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mien", "Unknown test 'mien'. Did you mean 'mine'"),
        ("Ledoit_Wolf", "Did you mean 'ledoit-wolf'"),
        ("", "Unknown test ''"),
        ("mine:cuont=2", "test 'mine': Unknown option 'cuont'. Did you mean 'count'"),
        ("memmel:lags=2", "Unknown option 'lags'. There are none"),
        ("mine:method=exat", "Did you mean 'exact'"),
        ("mine:count=2.5", "'count' of the test 'mine' must be a whole number"),
        ("mine:count=true", "must be a whole number"),
        ("mine:share=nan", "must be a number"),
        ("mine:share=5%", "must be a number"),
        ("mine:later=x", "must be a number"),
        ("mine:flag=1", "must be true or false"),
        ("mine:limit=x", "must be a whole number or none"),
        ("mine:width=wide", "must be auto or a whole number"),
        ("mine:count", "Write name:key=value"),
        ("mine:count=", "Write name:key=value"),
        ("mine:count=1,count=2", "each key once"),
        ("wald:lags=2", "test 'wald:lags=2'.*cov must be hac"),
    ],
)
def test_a_bad_name_or_option_is_refused_with_a_hint(text, message):
    register("test", "mine", Typed)
    with pytest.raises(scs_bt.OptionError, match=message):
        resolve("test", text)


def test_a_required_option_is_asked_for():
    register("test", "mine", lambda inflation: PairwiseWald(inflation))
    assert resolve("test", "mine:inflation=2").implementation.inflation == 2
    with pytest.raises(scs_bt.OptionError, match="needs the option 'inflation'"):
        resolve("test", "mine")


@pytest.mark.parametrize(
    ("kind", "choice", "label"),
    [
        ("test", Wald, "wald"),
        ("test", Wald("hac", np.int64(3)), "wald:cov=hac,lags=3"),
        ("test", LedoitWolf(sides=2), "ledoit-wolf:sides=2"),
        ("loss", MeanVariance(np.float32(2)), "mean-variance:gamma=2.0"),
        ("test", Typed(limit=None), "mine:limit=None"),
        ("test", PairwiseWald(), "PairwiseWald"),
        ("test", Untyped(name="my-name"), "my-name"),
    ],
)
def test_an_object_is_labelled_with_the_options_that_it_changes(kind, choice, label):
    register("test", "mine", Typed)
    assert resolve(kind, choice).label == label


def documented(size, *, scale=math.inf, weights=(1, 2), source=object):
    """The first line.

    And more.
    """


@pytest.mark.parametrize(
    ("factory", "description"),
    [(documented, "The first line."), (partial(documented, 3), "The first line."), (Typed, "")],
)
def test_the_description_is_the_first_line_of_a_real_docstring(factory, description):
    register("strategy", "zzz", factory)
    assert scs_bt.list_plugins()[-1].description == description


def test_the_listing_is_strict_json():
    register("strategy", "zzz", documented)
    listing = [dataclasses.asdict(info) for info in scs_bt.list_plugins()]
    assert json.loads(json.dumps(listing, allow_nan=False))[-1]["options"] == {
        "size": "<required>",
        "scale": "inf",
        "weights": "(1, 2)",
        "source": "<class 'object'>",
    }


def test_every_built_in_is_listed_with_a_description():
    listing = scs_bt.list_plugins()
    assert list(dict.fromkeys(info.kind for info in listing)) == ["loss", "test", "strategy"]
    assert all(info.description and info.distribution and info.version for info in listing)
    options = {info.name: info.options for info in listing}
    assert options["wald"] == {"cov": "iid", "lags": None, "clip": False}
