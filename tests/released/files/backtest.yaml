task: optimize
chain: {time_unit: day, rate: 2, transit: [2, 5], holding: [0.5, 0.3], lost_sale_cost: 40, tolerance: 1}
stock: [3, 8]
methods: [reduced-load]
