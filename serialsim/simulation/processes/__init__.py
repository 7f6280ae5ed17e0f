"""The system of Berk and Toy (2022) in SimPy, and the classes that users extend.

The model, in the order in which to read it:

    demand, visits      customers arrive, each with a tolerance and an order
    customer            who weighs a quote, and waits for what they buy
    quoting             the paper's remaining lead time: `quote` dates an order, `book` places it
    sales               one customer's way from the quote to the delivery
    inventory           a stage's base stock, earmarked first in, first out
    stage, pipe, link   the processes that move the units, and their hooks
    lanes               the queue of each of those, which holds it to the booked dates
    system, engine      one replication, and a run of many

Beside it stand the `records` that these pass around, their `context` and `clock`, the `ledger`
that observes them, and `cores`, which runs replications side by side. Users' classes can all
charge and record (`actor`, `tallies`). They are checked before a run (`validation`, `cautions`,
by what their code can `reach`) and during it (`contracts`).
"""
