"""Small downloads, as PVGIS and Renewables.ninja write them."""

PVGIS = """Latitude (decimal degrees):\t36.200
Longitude (decimal degrees):\t28.000
Radiation database:\tPVGIS-SARAH3


Slope: 30 deg.
Nominal power of the PV system (c-Si) (kWp):\t2.0
time,P,G(i),H_sun,T2m,WS10m,Int
20200601:0910,1500.0,900.1,60.2,24.1,3.0,0.0
20200601:1010,1600.0,950.1,70.2,25.1,3.1,0.0
20200601:1110,1400.0,850.1,65.2,25.5,3.2,0.0

P: PV system power (W)
Int: 1 means solar radiation values are reconstructed

PVGIS (c) European Union, 2001-2024
"""
NINJA = """# Renewables.ninja Wind (Point API) - 36.2, 28.0 - Version: 1.3
# Units: time in UTC, local_time in Europe/Athens, electricity in kW
# {"units": {"time": "UTC"}, "params": {"lat": "36.2", "capacity": "2"}}
time,local_time,electricity
2020-06-01 09:00,2020-06-01 12:00,1.5
2020-06-01 10:00,2020-06-01 13:00,1.6
2020-06-01 11:00,2020-06-01 14:00,1.4
"""
PVGIS_JSON = {
    "inputs": {"pv_module": {"peak_power": 2.0}},
    "outputs": {"hourly": [{"time": f"20200601:{hour:02}10", "P": 1.0, "T2m": 20.5} for hour in (9, 10, 11)]},
}
NINJA_JSON = {
    "metadata": {"params": {"capacity": "2"}},
    "data": {str(1591002000000 + 3600000 * hour): {"electricity": 1.5} for hour in range(3)},
}
