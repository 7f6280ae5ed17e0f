"""The checks on users' classes. None of this is a part of the model.

validation   before a run: what is refused, such as a misspelt hook
warnings     beside a run: what changes nothing, or draws outside the seed
hooks        during a run: each call of a user's hook, with its answer checked
contracts    the error that those raise, `BrokenPromise`
tallies      the names under which a class may charge and record
inspection   what the others read from a class: its hooks, and all that its code can reach
"""
