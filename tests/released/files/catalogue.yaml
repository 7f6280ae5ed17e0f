version: 2
task: optimize
chain: {time_unit: month, holding_rate: 25%/year, tolerance: 0, margin: 40%}
cases: items.csv
history: sales.csv
target: {fill_rate: 90%}
what_if:
  busy: {rate: x1.5}
simulation: {customers: 20000}
currency: EUR
