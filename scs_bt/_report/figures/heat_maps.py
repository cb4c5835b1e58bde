from scs_bt._report import run_figures
from scs_bt._results.presenting import run


def weights_picture(result, *more):
    return run_figures.weights(run(result), *more)


def inclusion_picture(result, *more):
    return run_figures.inclusion(run(result), *more)
