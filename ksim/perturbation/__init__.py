"""Solutions around the steady state, with the whole distribution and no law of motion.

In deviations from the steady state, every economy here is

    drivers[t]          = persistence @ drivers[t - 1] + impact @ innovations[t]
    conditions[t]       = market.conditions(aggregates[t])
    rule[t]             = households.backward(rule[t + 1], conditions[t + 1]), in expectation
    state[t], totals[t] = households.forward(state[t - 1], rule[t], conditions[t])
    0                   = market.excess(aggregates[t], totals[t])

`households` has the two steps and `equations` the rest. `first_order`, `second_order` and `transitions` solve
them, and know nothing of any one kind of household. `responses` puts those behind one face.

    Here          Is                                                   Reiter (2023)   Auclert and others (2021)
    drivers       exogenous aggregates, such as productivity           Z               Z
    unknowns      aggregates that clear markets, such as saving        K, L            U
    aggregates    unknowns and drivers, last period's and this one's
    conditions    prices, incomes and chances that households face     r, w            X
    rule          log consumption at each level of saving              V               v
    state         the histogram of saving at the end of a period       D               D
    totals        households' choices, added up                                        Y
    excess        what comes about in each market, less the guess                      H

A name `a_by_b` is the derivative of a by b.
"""
