"""What the model is built on, and what watches it.

records       a customer's `Visit`, and the `Shipment` of some units
actor         the base classes of the processes
dispatching   the queue of a pipe or a stage, which holds it to the booked dates
context       what the processes of one replication share, with their `clock`
ledger        the accounts, which only observe
parallel      replications on several cores
"""
