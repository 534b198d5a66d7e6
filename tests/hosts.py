"""One island in each of the forms that PyPSA modellers give it."""

import numpy as np
import pandas as pd
import pypsa
from islands import add, weather

CO2 = 0.27


def town(load=10.0, snapshots=2, carrier="AC"):
    """A bus with a load and nothing else. It has no plant, so the default rules hold."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="h"))
    n.add("Carrier", [carrier, "diesel"], co2_emissions=[0, CO2])
    n.add("Bus", "A", carrier=carrier)
    n.add("Load", "load", bus="A", p_set=load)
    return n


def _fuel_bus(n, price, carrier="diesel", tank=False):
    if "fuel" not in n.buses.index:
        n.add("Bus", "fuel", carrier=carrier)
        if tank:
            n.add("Store", "tank", bus="fuel", e_nom=1e4, e_initial=1e4, marginal_cost=price)
        else:
            n.add("Generator", "supply", bus="fuel", carrier="diesel", p_nom=1e4, marginal_cost=price)


def generator(n, name, mw, efficiency, price, carrier="diesel"):
    n.add(
        "Generator", name, bus="A", carrier=carrier, p_nom=mw, efficiency=efficiency, marginal_cost=price / efficiency
    )


def link(n, name, mw, efficiency, price, **bus):
    _fuel_bus(n, price, **bus)
    n.add("Link", name, bus0="fuel", bus1="A", p_nom=mw / efficiency, efficiency=efficiency)


def tank(n, *unit):
    link(n, *unit, tank=True)


def bus_without_carrier(n, *unit):
    link(n, *unit, carrier="AC")


def backwards(n, name, mw, efficiency, price):
    """The usual way to rate a Link on its output."""
    _fuel_bus(n, price)
    n.add("Link", name, bus0="A", bus1="fuel", p_nom=mw, p_min_pu=-1, p_max_pu=0, efficiency=1 / efficiency)


def process(n, name, mw, efficiency, price):
    _fuel_bus(n, price)
    n.add("Process", name, bus0="fuel", bus1="A", p_nom=mw, rate0=-1 / efficiency, rate1=1)


def chp(n, name, mw, efficiency, price):
    _fuel_bus(n, price)
    if "heat" not in n.buses.index:
        n.add("Bus", "heat", carrier="heat")
        n.add("Generator", "vent", bus="heat", p_nom=1e4, sign=-1)
    n.add(
        "Link", name, bus0="fuel", bus1="heat", bus2="A", p_nom=mw / efficiency, efficiency=0.3, efficiency2=efficiency
    )


def kilowatts(n, name, mw, efficiency, price):
    n.carriers.loc["diesel", "co2_emissions"] = CO2 / 1000  # PyPSA counts it for each unit of p
    unit = {"p_nom": mw * 1000, "efficiency": efficiency, "marginal_cost": price / efficiency / 1000}
    n.add("Generator", name, bus="A", carrier="diesel", sign=1e-3, **unit)


def storage_unit(n, name, mw, efficiency, price):
    stock = {"max_hours": 1e3, "state_of_charge_initial": 1e3 * mw, "p_min_pu": 0, "efficiency_dispatch": efficiency}
    n.add("StorageUnit", name, bus="A", carrier="diesel", p_nom=mw, marginal_cost=price / efficiency, **stock)


def curve(n, name, mw, efficiency, price):
    _fuel_bus(n, price)
    n.add("Link", name, bus0="fuel", bus1="A", p_nom=mw / efficiency, efficiency={0: 0, 0.5: efficiency, 1: efficiency})


def other_names(n, *unit):
    if "gazole" not in n.carriers.index:
        n.add("Carrier", "gazole", co2_emissions=CO2)
    generator(n, *unit, carrier="gazole")


def mixed(n, name, *unit):
    [generator, link, process][int(name[-1])](n, name, *unit)


FORMS = (link, tank, process, kilowatts, other_names, bus_without_carrier, backwards, chp, storage_unit, curve, mixed)


def island(seed, form, snapshots=8):
    """Three gensets, an old farm and a candidate plant, under rules that all act on the gensets."""
    random = np.random.default_rng(seed)
    n = town(snapshots=snapshots, carrier="Strom" if form is other_names else "AC")
    n.loads_t.p_set["load"] = random.uniform(9, 15, snapshots)
    price = random.uniform(60, 110)
    for number in range(3):
        form(n, f"set {number}", random.uniform(6, 9), random.uniform(0.3, 0.45), price)
    wind = weather(random, n.snapshots)[0]
    scale, carrier = 1000 if form is kilowatts else 1, "éolien" if form is other_names else "wind"
    n.add("Generator", "farm", bus="A", carrier=carrier, p_nom=4 * scale, sign=1 / scale, p_max_pu=wind)
    add(n, wind=weather(random, n.snapshots)[0], storage=["battery"], land_km2=random.uniform(0.05, 0.15))
    n.hpp.set_rules(must_run=1, spinning_reserve=0.15, renewable_share=0.2, **[{}, SECURITY][seed % 2])
    return n


SECURITY = {"largest_loss": 3, "max_rocof": 4}
