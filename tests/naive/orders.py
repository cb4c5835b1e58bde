"""Orders by the letter of their definition, a lot at a time."""

import math


def orders(shares, cash, targets, prices, lots, rates, min_order):
    assets = range(len(shares))
    held = [shares[i] * prices[i] for i in assets]
    value = after = sum(held) + cash
    for _ in range(200):
        after = value - sum(rates[i] * abs(targets[i] * after - held[i]) for i in assets)
    ideal = [targets[i] * after / prices[i] - shares[i] for i in assets]

    def dropping_small(quantities):
        return [
            each if abs(each) * prices[i] >= min_order else 0 for i, each in enumerate(quantities)
        ]

    def outlay(i, quantity):
        return quantity * prices[i] + abs(quantity) * prices[i] * rates[i]

    order = [math.trunc(ideal[i] / lots[i]) * lots[i] if targets[i] else -shares[i] for i in assets]
    order = dropping_small(order)
    budget = cash - sum(outlay(i, order[i]) for i in assets if order[i] < 0)
    wanted = sum(outlay(i, order[i]) for i in assets if order[i] > 0)
    if wanted > budget:
        shrunk = [math.floor(order[i] / lots[i] * budget / wanted) * lots[i] for i in assets]
        order = dropping_small([shrunk[i] if order[i] > 0 else order[i] for i in assets])
    while True:
        spare = cash - sum(outlay(i, order[i]) for i in assets)
        choices = []
        for i in assets:
            step = lots[i]
            while (order[i] + step) * prices[i] < min_order:
                step += lots[i]
            gap = ideal[i] - order[i]
            if targets[i] and abs(gap - step) < gap and outlay(i, step) <= spare:
                choices.append((gap * prices[i], i, step))
        if not choices:
            return order
        _, i, step = max(choices)
        order[i] += step
