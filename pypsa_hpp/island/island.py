"""A network with its rules, understood once and passed from stage to stage."""

import pypsa

from pypsa_hpp.island import state
from pypsa_hpp.island.fleet import Fleet
from pypsa_hpp.island.ledger import Ledger
from pypsa_hpp.island.settings import Settings
from pypsa_hpp.island.view import views


class Island:
    """One fleet for each scenario. Sizes and names are the same in all, so `fleet` and `view` are the first's."""

    def __init__(self, n: pypsa.Network, rules: Settings) -> None:
        self.n, self.rules = n, rules
        self.fleets = [Fleet(view, rules) for view in views(n)]
        self.fleet, self.view = self.fleets[0], self.fleets[0].view

    def with_roles(self, ledger: Ledger) -> "Island":
        """For a part of one scenario's year, on which a farm might not look like one."""
        self.fleet.ledger = ledger.on(self.view)
        return self

    def reread(self) -> None:
        """Take in new results. The roles stay, since no solve changes them."""
        for fleet in self.fleets:
            fleet.view.reread()

    def copy(self) -> "Island":
        """The same island on a copy of the network."""
        self.reread()
        return state.without_model(self, self.n)
