from scs_bt._report import run_figures
from scs_bt._results.presenting import run


def set_size_picture(result, *more):
    return run_figures.set_size(run(result), *more)
