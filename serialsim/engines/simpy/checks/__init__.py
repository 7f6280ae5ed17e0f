"""The checks on users' classes. None of this is a part of the model.

validation   before a run: what is refused, such as a misspelt hook
warnings     beside a run: what changes nothing, or draws outside the seed
hooks        during a run: each call of a user's hook, with its answer checked
contracts    the times and names that a class may give, and the error, `BrokenPromise`
inspection   what the others read from a class: its hooks, and all that its code can reach
"""
