from scs_bt._weights.terms import DEFAULT_FEES as DEFAULT_FEES
from scs_bt._weights.terms import HIGHEST_RATE as HIGHEST_RATE
from scs_bt._weights.terms import Terms, make_terms


def Costs(fees: float, slippage: float, delisting_loss: float) -> Terms:  # noqa: N802
    return Terms(0, fees, slippage, delisting_loss)


def make_costs(fees: object, slippage: object, delisting_loss: object) -> Terms:
    return make_terms((), None, fees=fees, slippage=slippage, delisting_loss=delisting_loss)
