# A study of a small island with no operator's cap. Run it with:   pypsa-hpp run study.yaml
# Check it without solving:                                        pypsa-hpp run study.yaml --check
# Paths are relative to this file. Bare numbers are MW, MWh and EUR. docs/study-file.md lists every key.
format: 1
name: Example Microgrid
currency: EUR                         # for another, add exchange_rate: its units for one EUR
project_years: 20

# Every output repeats these notes. Remove this one once the data are your own.
assumptions:
  - The example island and all its data are made up.

# Set this if your files are in local clock time, or mix time zones.
# timezone: Pacific/Fiji

# The gensets, as on their data sheets: EUR a litre, litres a kWh, litres an hour, and upkeep in EUR an hour.
units:
  - {name: G1, carrier: diesel, p_nom: 300 kW, fuel_price: 1.3, fuel_slope: 0.25, fuel_intercept: 9, hourly_cost: 4}
  - {name: G2, carrier: diesel, p_nom: 300 kW, fuel_price: 1.3, fuel_slope: 0.25, fuel_intercept: 9, hourly_cost: 4}

loads:
  - file: load.csv                    # its title says that it is in kW

# Output per unit of size. A weather download needs only its name:  solar: {file: pvgis.csv}
profiles:
  wind: {file: weather.csv, column: wind}
  solar: {file: weather.csv, column: solar}

plants:
  - name: School roof                 # it stands already, so only its upkeep counts
    existing: true
    solar: solar
    solar_mw: 40 kW

  - name: Airstrip
    coupling: ac                      # ordinary farms beside an ordinary battery
    solar: solar
    solar_mw: [0, 1500 kW]
    wind: wind
    wind_mw: [0, 750 kW]
    turbine_mw: 250 kW                # whole turbines
    lump_cost: 120000 EUR             # the road and the cable, paid if anything is built
    storage:
      battery: {hours: 4, one_converter: true, depth_of_discharge: 80 %, cycles: 5000}

costs:
  source: technology-data             # PyPSA's table, for what the quotes below leave out
  discount_rate: 7 %
  overrides:                          # made-up quotes
    wind: {generator: {overnight_cost: 4000 EUR/kW, fom_cost: 100 EUR/kW}}
    solar: {generator: {overnight_cost: 1500 EUR/kW, fom_cost: 25 EUR/kW}}
    battery:
      store: {overnight_cost: 400 EUR/kWh, fom_cost: 8 EUR/kWh, lifetime: 15}
      discharger: {overnight_cost: 250 EUR/kW}

rules:
  preset: microgrid                   # an operating reserve, and gensets that cost money by the hour
  technical_minimum: 30 %
  # renewable_share: 80 %

# For:  pypsa-hpp sweep study.yaml
sweep:
  thermal_cost_scale: [1, 1.5]
