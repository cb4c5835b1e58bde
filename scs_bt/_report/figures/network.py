from types import SimpleNamespace

from scs_bt._sets.presenting import plot_co_inclusion


def network_picture(*given):
    return SimpleNamespace(titled=lambda: plot_co_inclusion(*given))
