"""The system of Berk and Toy (2022) in SimPy, and the classes that users extend.

The model, in the order in which to read it:

    demand, customer    customers arrive, weigh a quote, and wait for what they buy
    quoting             the paper's remaining lead time: `quote` dates an order, `book` places it
    sales               one customer's way from the quote to the delivery
    inventory           a stage's base stock, earmarked first in, first out
    stage, pipe, link   the processes that move the units, and their hooks
    lanes               the queue of each of those, which holds it to the booked dates
    system, engine      one replication, and a run of many

Beside it stand the `records` that these pass around, their `context` and `clock`, the `ledger`
that observes them, and the checks on users' classes before a run (`validation`) and during it
(`contracts`).
"""
