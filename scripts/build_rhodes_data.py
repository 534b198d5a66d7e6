"""Regenerate the reconstructed Rhodes series, and the netCDF files in networks/ that are built on them."""

from pathlib import Path

from pypsa_hpp import files, rhodes
from pypsa_hpp.rhodes import reconstruct

ROOT = Path(__file__).resolve().parent.parent
SHIPPED_CASES = ("base", "scenario_1", "scenario_2", "scenario_3")

if __name__ == "__main__":
    text = reconstruct.series().to_csv(date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    target = ROOT / "pypsa_hpp" / "rhodes" / "data" / "reconstructed_series.csv"
    files.write_text(target, text)
    if Path(rhodes.__file__).resolve().parent != target.parent.parent:
        raise SystemExit("The series are written. Install the checkout (pip install -e .), and run this again.")
    with files.Staging(ROOT / "networks") as scratch:
        for case in SHIPPED_CASES:
            rhodes.network(case).export_to_netcdf(
                scratch / f"rhodes_{case}.nc", compression={"zlib": True, "complevel": 9, "shuffle": False}
            )
