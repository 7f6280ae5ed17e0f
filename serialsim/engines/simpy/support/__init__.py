"""What the model is built on, and what watches it.

context       what the processes of one replication share: their records and their clock
actor         the base classes of the processes
dispatching   the queue of a pipe or a stage, which holds it to the booked dates
ledger        the accounts, which only observe
parallel      replications on several cores
"""
