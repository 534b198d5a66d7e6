"""A sample of each saved format, which every later release must open. Never regenerate one."""

import shutil

import hosts
import pypsa
import pytest
from islands import ROOT, YEAR, failing
from pytest import approx

import pypsa_hpp

SAMPLES = ROOT / "tests" / "samples" / "format_1"
# The land holds 6 MW of wind, which just fill the cap.
COST = 6 * 100_000 + 7 * 200 * YEAR


def test_a_network_of_format_1_opens_with_its_plan_and_proof():
    n = pypsa.Network(SAMPLES / "network.nc")
    plan = n.hpp.plan
    assert not failing(n)
    assert n.hpp.rules.must_run == {"winter": ["engine"]}
    assert n.hpp.plants.loc["P"].tolist() == ["B", 0.06, ["wind"], ["battery"]]
    assert (plan.status, plan.total_cost, plan.saving) == ("optimal", approx(COST), approx(2000 * YEAR - COST))


def test_a_study_of_format_1_gives_the_same_plan():
    assert pypsa_hpp.load_study(SAMPLES / "study.yaml").hpp.optimize().total_cost == approx(COST)


def test_a_sweep_folder_of_format_1_resumes_without_solving(tmp_path):
    shutil.copytree(SAMPLES / "sweep", tmp_path, dirs_exist_ok=True)
    n, unusable_client = pypsa_hpp.load_study(SAMPLES / "study.yaml"), object()
    table = pypsa_hpp.sweep(n, {"direct_penetration": [0.1, 0.3]}, tmp_path, unusable_client)
    assert table.at[1, "total_cost"] == approx(COST)
    assert table["status"].tolist() == ["optimal"] * 2


@pytest.mark.parametrize(("form", "status"), [(hosts.generator, "optimal"), (hosts.link, "unproven")])
def test_a_proof_from_before_the_ledger_stands_only_where_the_rules_act_as_they_did(form, status):
    n = hosts.town()
    form(n, "engine", 20, 0.4, 80)
    n.hpp.set_rules(direct_penetration=None)
    n.hpp.optimize()
    del n.meta["pypsa_hpp"]["solve"]["options"]  # which those records lack
    assert n.hpp.plan.status == status
