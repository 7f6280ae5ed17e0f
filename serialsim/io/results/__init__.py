"""The folder of results.

`tables` declares every table once. `case_rows` and `plan_rows` turn the typed results of `planning`
into their rows, `writing` and `folder_reader` write and read them, `record` is
run.json, and `migration` opens the folders of earlier releases.
"""
