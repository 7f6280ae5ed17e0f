time_unit: week
stages: [dealer, depot]
holding_rate: 25%/year
tolerance: 1 day
lost_sale_cost: 30
