"""The compiled twin of the SimPy engine: the same sales, customer by customer.

    kernel        serves one customer after another: plan, ask, count, book
    units, lots   plan and book a sale, where every order is one unit, and otherwise
    dating        when a lot leaves a stage, and when it comes out of a pipe
    buying        the customer's side of a sale
    records       the arrays that all of these work on

Python feeds the kernel: the `engine` makes an `opening` state, and each `replication` copies that
and draws its `customers`. `shelves` gives on-hand distributions, and `hooks` users' classes.
"""
