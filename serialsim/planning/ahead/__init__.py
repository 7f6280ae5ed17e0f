"""Plans one part from today, from its forecast, and checks such plans against the past.

    part          what a plan is made from, and what it comes to
    part_plan     `plan_part`: the steps below, and the projection
    base_stock    the base stock for the coming lead time, and the options for an overall limit
    cover         how that stock rises and falls with the forecast
    rollout       today's order, chosen by simulating the futures from today's shelves
    hill_climb    the search that both `base_stock` and `rollout` use
    simulated     futures, as customers for the engine of `project`
    past_sales    real sales, as such customers
    replanning    the check: plans again at past dates, and carries the stock forward

Each function works on one part, and its arguments and results pickle, so workers can share a table.
"""
