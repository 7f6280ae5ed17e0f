# A ready chain: one of the four-stage systems that Berk and Toy (2022) study.
# An experiment names it as `chain: models/four_stages.yaml`.
rate: 16
transit: [0.25, 0.25, 0.25, 0.25]
holding: [1, 0.75, 0.5, 0.25]
lost_sale_cost: 25
tolerance: 0.0625
