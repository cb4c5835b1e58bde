from types import SimpleNamespace

from scs_bt._sets.presenting import plot_inclusion


def inclusion_profile_picture(*given):
    return SimpleNamespace(titled=lambda: plot_inclusion(*given))
