"""The folder of results.

`tables` declares every table once. `case_rows` and `plan_rows` turn the typed results of `planning`
into their rows, `writing` and `reading` are the one writer and the one reader, `record` is
run.json, and `migration` opens the folders of earlier releases.
"""
