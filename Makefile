# Short forms of `python tasks.py TASK`, which lists them with --help.
PYTHON ?= python3
TASKS := setup demo test lint browser check-install check-lowest check-pythons paper earmarking policies

.PHONY: $(TASKS) bench

$(TASKS):
	$(PYTHON) tasks.py $@

# TABLES may be `--parts FILE --chains FILE --histories FOLDER`.
bench:
	$(PYTHON) tasks.py bench $(TABLES)
