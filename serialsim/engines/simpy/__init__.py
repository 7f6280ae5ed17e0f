"""The system of Berk and Toy (2022) in SimPy. Read it in this order:

    demand      customers arrive, each with a tolerance τ
    customer    a customer buys if the quote is within it, and waits for the delivery
    quoting     the quote: the paper's remaining lead time r(x), with its equations
    inventory   a stage's base stock S_i, earmarked earliest first
    stage       orders, and releases each earmarked unit once it is there
    pipe        carries it to the stage below, in the transit time L_i
    sales       one customer's way from the quote to the delivery
    rounds      the orders that no sale causes: on a schedule's dates, and at reviews
    system      all of these, wired together for one replication
    engine      many replications or futures, as the method "simpy"

Users extend `Demand`, `Customer`, `Stage` and `Pipe`. The `checks` on their classes, and the
`support` of queues, records and accounts, are in folders of their own.
"""
