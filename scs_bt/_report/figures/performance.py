from scs_bt._report import run_figures
from scs_bt._results.presenting import run


def value_picture(result, *more):
    return run_figures.value(run(result), *more)


def drawdown_picture(result, *more):
    return run_figures.drawdown(run(result), *more)


def turnover_picture(result, *more):
    return run_figures.turnover(run(result), *more)
