format: 1
name: Sample
assumptions: [Made up for the tests.]
timezone: Europe/Athens
grid:
  buses: [{name: A}, {name: B}]
  lines: [{bus0: A, bus1: B, x: 0.1, s_nom: 50}]
units: [{name: engine, bus: A, carrier: diesel, p_nom: 20, marginal_cost: 200, efficiency: 0.4}]
loads: [{file: series.csv, column: load, unit: kW, bus: B}]
profiles: {wind: {file: series.csv, column: wind, unit: "%"}}
plants:
  - {name: P, bus: B, wind: wind, land_km2: 0.06, storage: {battery: [0, 5]}, optional: [battery], grid_charging: 0.1}
costs:
  discount_rate: 0
  overrides: {wind: {generator: {overnight_cost: 2e6, fom_cost: 0}}}
rules: {direct_penetration: 0.3, must_run: {winter: [engine]}, technical_minimum: 0.2, capped_carriers: []}
sweep: {direct_penetration: [0.1, 0.3]}
