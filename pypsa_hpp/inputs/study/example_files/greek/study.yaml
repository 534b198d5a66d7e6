# A study of one island. Run it with:   pypsa-hpp run study.yaml
# Check it without solving:             pypsa-hpp run study.yaml --check
# Paths are relative to this file. Bare numbers are MW, MWh and EUR; others have their unit, as 250 kW.
# docs/study-file.md lists every key.
format: 1
name: Example Island

# Every output repeats these notes. Remove this one once the data are your own.
assumptions:
  - The example island and all its data are made up.

# Set this if your files are in local clock time, or mix time zones.
# timezone: Europe/Athens

# Leave `grid` out for an island with one bus. Or start from PyPSA:  grid: {network: island.nc}
grid:
  buses: buses.csv
  lines: lines.csv

# The thermal units: CSV or Excel, with marginal_cost in EUR/MWh.
units: units.csv

loads:
  - file: load.csv                    # one file, a list, or a pattern such as load_*.xlsx
    unit: kW
    shares: {Town: 70, Harbour: 25, Hill: 5}    # or:  bus: Town

# Output per unit of size, under names that the farms and plants below use.
profiles:
  wind: {file: weather.csv, column: wind}
  solar: {file: weather.csv, column: solar}
  # From a weather download instead:
  # wind: {file: pvgis.csv, hub_height: 60, turbine: E-53/800}
  # solar: {file: pvgis.csv}

# The wind and solar farms that exist.
renewables:
  - {name: Old wind farm, bus: Hill, carrier: wind, p_nom: 1.5, profile: wind}

# The candidates. What is not worth building gets a size of zero.
plants:
  - name: Ridge
    bus: Hill
    wind: wind
    solar: solar
    land_km2: 4                       # the whole site, with the space between turbines
    storage:
      battery:                        # any size
      pumped_hydro: [0, 200]          # MWh, from and to

costs:
  source: technology-data             # PyPSA's; or paper, or the path of a file in PyPSA's format
  year: 2030                          # or 2025 or 2040
  discount_rate: 0.05
  # overrides:
  #   battery: {store: {overnight_cost: 250 EUR/kWh}}

# The Greek operator's rules. For a small island without a cap:  pypsa-hpp init FOLDER --preset microgrid
rules:
  direct_penetration: 0.3             # of the load, in every hour
  autonomy_hours: 4
  spinning_reserve: 0.1
  must_run: {winter: 1, spring: 1, summer: 2, autumn: 1}
  technical_minimum: 0.4
  # substation_limits: {Hill: 6}
  # value_of_lost_load: 5000          # EUR/MWh: plan a short island anyway
  # largest_loss: true
  # line_outages: true

# For:  pypsa-hpp sweep study.yaml
sweep:
  direct_penetration: [0.3, 0.5]
  thermal_cost_scale: [1, 1.5]
