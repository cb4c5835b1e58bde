"""Whether some assets obey the constraints, read straight from their arguments."""


def obeys(names, constraints):
    held = set(names)
    counts = [(len(held), constraints.min_assets, constraints.max_assets)]
    for group, (least, most) in constraints.group_limits.items():
        counts.append((len(held & set(constraints.groups[group])), least, most))
    return (
        all(least <= count and (most is None or count <= most) for count, least, most in counts)
        and held >= set(constraints.required)
        and held.isdisjoint(constraints.excluded)
        and (constraints.candidates is None or held in map(set, constraints.candidates))
    )
