"""Economies in continuous time, with one asset or two, after Ahn, Kaplan, Moll, Winberry and Wolf (2017).

A household has liquid wealth b, illiquid wealth a and an income state z. It consumes c and deposits d:

    (rho + death) v = max u(c) + v_b (income + r_b b - c - d - chi(d, a)) + v_a (r_a a + d) + income risk + dv/dt
    dg/dt = A' g - death g + births

The first is the HJB equation of the value function v, the second the forward equation of the distribution g. A is
the generator: the rates at which households move between the points of the grid. Arrays are [a, b, z]. With one
asset, a has a single point and b is capital; with two, a is.

    grid, generator   the points, upwind differences, and linear systems in A
    choices           consumption and deposits, given v
    household         the HJB equation and the forward equation at given prices
    steady            the prices that clear the market
    spending          what households spend out of a transfer
    totals            the statistics that responses are given for
    derivatives       both equations to first order
    reduction         a few vectors in place of v and g
    dynamics          markets and shocks added, and the stable solution
    twins             a representative agent, and spenders and savers, in place of the households
    consistency       the true distribution under the linear solution's decisions
"""
