from scs_bt._results.keeping import Keeper as Keeper
from scs_bt._results.keeping import keeping as keeping
