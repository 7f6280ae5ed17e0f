"""The compiled engine: the SimPy engine's sales, customer by customer, without its processes.

The kernel is compiled with numba. Read it in this order:

    kernel        serves one customer after another: plan the sale, ask, count, book
    orders        what each stage orders for a sale, and on the dates of its calendar
    moves         dates and books the move of some units from one stage to the next
    queues        keeps each stage's lots in order of their dates
    buying        the customer's side of a sale
    records       the arrays that all of these work on

Python feeds the kernel. The `engine` lays out an `opening` state. A long `replication` copies that
and draws its `customers` in blocks, and a `player` runs many short futures from it in one call.
`hooks` compiles users' classes.
"""
