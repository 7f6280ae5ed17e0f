# Eight spare parts at one dealer, with two years of made-up sales. docs/guides/planner.md goes
# through them.
task: optimize
cases: items.csv
history: sales.csv
columns: {case: Part no, unit_value: Price, transit: Lead time}
currency: €
chain:
  time_unit: month
  holding_rate: 25%/year
  margin: 40%
  tolerance: 2 days
