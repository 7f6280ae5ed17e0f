task: optimize
chain: common.yaml
cases: plain_parts.csv
methods: [reduced-load]
overall: {stock_budget: 2500, minimize: lost_share}
