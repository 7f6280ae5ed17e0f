task: optimize
chain: {transit: [1], holding: [1], tolerance: 0, lost_sale_cost: 10}
cases: clashing.csv
methods: exact
