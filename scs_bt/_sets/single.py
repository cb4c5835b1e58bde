from .confidence_set import confidence_set as confidence_set
from .inputs import make_problem as make_problem
