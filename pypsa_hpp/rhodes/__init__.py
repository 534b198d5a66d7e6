"""The Rhodes study of Pompodakis, Kryonidis and Karapidakis (2023), doi:10.1016/j.est.2023.109511."""

from pypsa_hpp.rhodes.cases import CASES, network

__all__ = ["CASES", "network"]
