from types import SimpleNamespace

from scs_bt._sets.presenting import plot_members


def members_picture(*given):
    return SimpleNamespace(titled=lambda: plot_members(*given))
