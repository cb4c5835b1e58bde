from .space import cheapest_form as cheapest_form
from .space import pass_over

sweep_batches = pass_over
