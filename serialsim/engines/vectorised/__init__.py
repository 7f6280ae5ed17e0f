"""The fastest engine for the paper's model: purchase by purchase, 32 replications at once.

`engine` turns a chain into `systems`, runs them on random `gaps`, and takes out noise with
`control_variates`. `kernel` has the recursion, written with the vector type of `lanes`.
`few_losses` is a quicker way for large chains that lose few customers.
"""
