"""The `pypsa-hpp` command. Exit status: 0 done, 1 infeasible or a rule broken, 2 bad input."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click
import pypsa
from click.core import ParameterSource
from tqdm import tqdm

from pypsa_hpp import files, notes
from pypsa_hpp.errors import InfeasibleError, InputError, SolverError, raise_errors
from pypsa_hpp.inputs.series.reader import read_in_plan_units
from pypsa_hpp.inputs.sizes import read_sizes
from pypsa_hpp.inputs.study.example import MEAN_KW, write_example
from pypsa_hpp.inputs.study.reading import Reading
from pypsa_hpp.inputs.study.study_file import StudyFile
from pypsa_hpp.island.plants.finance import finance_of
from pypsa_hpp.island.tables.horizon import periods_of
from pypsa_hpp.operation.fixed_year import Case
from pypsa_hpp.operation.replay import CONTROLLERS
from pypsa_hpp.operation.replay import replay as replay_plan
from pypsa_hpp.planning import checks, plans
from pypsa_hpp.planning.options import METHODS, Options, cores
from pypsa_hpp.planning.questions.alternatives import slack_errors
from pypsa_hpp.planning.questions.evaluate import RESTS
from pypsa_hpp.report import lost_load, outputs, page
from pypsa_hpp.results.adequacy.sampling import USUAL_YEARS
from pypsa_hpp.results.solved import verified
from pypsa_hpp.results.text.amounts import Scale
from pypsa_hpp.results.text.overview import inputs_in_words
from pypsa_hpp.results.verify import breaches
from pypsa_hpp.rhodes import CASES
from pypsa_hpp.rules.stored import read_island
from pypsa_hpp.studies import run as runs
from pypsa_hpp.studies.sweep import sweep as run_sweep

PATH = click.Path(path_type=Path)
INTERRUPTED = 130
NEW_OBJECTS_TO_COLLECT = 50_000


def _note(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """A plain note shows once, though the base case gives it again."""
        if not record.name.startswith("pypsa_hpp") and record.levelno < logging.ERROR:
            return
        if record.levelno >= logging.WARNING:
            _note(f"Warning: {record.getMessage()}")
        elif record.getMessage() not in self._shown:
            self._shown.add(record.getMessage())
            _note(record.getMessage())


@contextmanager
def _warnings_printed() -> Iterator[None]:
    """Each once, though a file may be read for several series. Other categories are for programmers."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning] = UserWarning, *_: Any, **__: Any) -> None:
        if category is UserWarning and str(message) not in shown:
            shown.add(str(message))
            _note(f"Warning: {message}")

    usual = warnings.showwarning
    warnings.showwarning = show  # for the libraries' own
    try:
        with notes.sent_to(show):
            yield
    finally:
        warnings.showwarning = usual


@contextmanager
def _few_collections() -> Iterator[None]:
    """Python's garbage collector would walk all the libraries' objects again and again."""
    usual = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS_TO_COLLECT)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


class _Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        """What the console's encoding lacks is printed as its code."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        atexit.register(gc.freeze)  # or Python takes every model and table apart before it ends
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        """Turn a user's mistake into a message and an exit status."""
        logging.basicConfig(level=logging.ERROR, handlers=[_Notes()], force=True)
        logging.getLogger("pypsa_hpp").setLevel(logging.INFO)
        try:
            with _warnings_printed(), _few_collections():
                return super().invoke(ctx)
        except (InputError, InfeasibleError, SolverError, OSError) as error:
            _note(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError | OSError) else 1)
        except KeyboardInterrupt:
            _note("Stopped. Earlier results are as they were.")
            sys.stdout.flush()
            os._exit(INTERRUPTED)  # files are settled by now, and a solver's thread may be slow to end


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="pypsa-hpp", prog_name="pypsa-hpp")
def main() -> None:
    """Plan hybrid power plants for islands."""


_threads = click.option("--threads", type=int, help="Cores to use.  [default: all]")


def _solver_options(command: Callable) -> Callable:
    for option in [
        click.option("--time-limit", type=float, help="Seconds after which the best plan so far is kept."),
        _threads,
        click.option("--gap", default=1e-5, help="The relative distance from the optimum to prove."),
        click.option("--method", type=click.Choice(METHODS), default="auto"),
    ]:
        command = option(command)
    return command


def _out(default: str) -> Callable:
    return click.option("--out", type=PATH, default=default, help="Where to write.")


def _opened(path: Path) -> tuple[pypsa.Network, list[Reading]]:
    if path.suffix.lower() not in (".yaml", ".yml"):
        return files.read_network(path), []
    study = StudyFile(path)
    return study.network(), study.readings


def _slack(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(ValueError):
        slack = float(text.strip().removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
        if not list(slack_errors(slack)):
            return slack
    raise click.BadParameter(f"{text!r} is no share of the cost below 100%. Give it as 1% or 0.01.")


_losses = click.option("--transmission-losses", is_flag=True, help="Count the lines' and transformers' losses.")
_alternatives = click.option(
    "--alternatives",
    "slack",
    metavar="1%",
    callback=_slack,
    help="Find the sizes' ranges within this of the least cost.",
)


@main.command()
@click.argument("folder", type=PATH)
@click.option("--preset", type=click.Choice(list(MEAN_KW)), default="greek", help="The kind of island.")
def init(folder: Path, preset: str) -> None:
    """Write a commented study with example data, which runs as it is."""
    click.echo(f"Written. Next: pypsa-hpp run {write_example(folder, preset)}")


@main.command()
@click.argument("source", metavar="STUDY.yaml|NETWORK.nc", type=PATH)
@_out("results")
@click.option("--check", is_flag=True, help="Show how the inputs are read, without solving.")
@click.option("--replay", "replays", is_flag=True, help="Also run the plan with whole units, and report on that.")
@_alternatives
@_losses
@_solver_options
def run(source: Path, out: Path, check: bool, replays: bool, slack: float | None, **solver: Any) -> None:
    """Plan an island, and write its results and report."""
    n, readings = _opened(source)
    if check:
        island = read_island(n)
        checks.check(island)
        click.echo("".join(f"{reading}\n\n" for reading in readings) + inputs_in_words(island, str(source)))
        return
    out = runs.plan_island(n, out, Options(**solver), slack, replays, click.echo)
    click.echo(f"The report is {out / 'report.html'}")


@main.command()
@click.argument("source", metavar="STUDY.yaml|NETWORK.nc", type=PATH)
@click.argument("sizes", metavar="SIZES.csv", type=PATH)
@_out("evaluation")
@click.option("--rest", type=click.Choice(RESTS), default="none", help="Whether what is not named may be built.")
@click.option("--column", help="The title of the sizes.  [default: capacity]")
@click.option("--sheet", help="The workbook's sheet, if it has several.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open.")
@click.option("--encoding", help="The file's encoding, if it is not recognised.")
@_losses
@_solver_options
def evaluate(source: Path, sizes: Path, out: Path, rest: str, **options: Any) -> None:
    """Cost and check a given plan, beside the optimum. Exits with 1 if it cannot keep the rules."""
    for path, name in [(sizes, "capacities.csv"), (sizes, "stages.csv"), (source, "network.nc")]:
        if (out / name).resolve() == path.resolve():
            raise InputError(f"The results would replace {path}. Choose another folder with --out.")
    n = _opened(source)[0]
    source_of = click.get_current_context().get_parameter_source
    reading = {name: options.pop(name) for name in ("column", "sheet", "decimal", "encoding")}
    given = read_sizes(sizes, periods=periods_of(n), **reading)
    changes = {name: value for name, value in options.items() if source_of(name) != ParameterSource.DEFAULT}
    out = runs.evaluate_sizes(n, given, rest, out, changes, click.echo)
    click.echo(f"The results are in {out}")


@main.command()
@click.option("--case", type=click.Choice([*CASES, "all"]), default="scenario_1")
@_out("results")
@click.option("--series", type=PATH, help="Measured series: load in MW, wind and solar per unit.")
@_alternatives
@_solver_options
def rhodes(case: str, out: Path, series: Path | None, slack: float | None, **solver: Any) -> None:
    """Plan the paper's Rhodes cases, and compare them with its results. --alternatives costs its own plans too."""
    from pypsa_hpp.rhodes import study

    cases = CASES if case == "all" else [case]
    study.run(cases, series, out, Options(**solver), slack, click.echo)
    click.echo(f"\nThe results are in {out}")


@main.command()
@click.argument("network", metavar="NETWORK.nc", type=PATH)
def verify(network: Path) -> None:
    """Recompute every rule and balance from a solved network."""
    table = verified(files.read_network(network))[1]
    click.echo(runs.checks_as_text(table))
    broken = breaches(table)
    if broken:
        raise InfeasibleError("; ".join(broken) + ".")


@main.command()
@click.argument("networks", metavar="NETWORK.nc...", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, help="The page, or its folder.  [default: report.html beside one network]")
@click.option("--price-to-build", "falls", is_flag=True, help="Add how far each unbuilt technology's price must fall.")
def report(networks: tuple[Path, ...], out: Path | None, falls: bool) -> None:
    """Write the report on a solved network, or compare several."""
    loaded: dict[Path, pypsa.Network] = {path: files.read_network(path) for path in networks}
    out = out or (networks[0].parent if len(loaded) == 1 else Path())
    if out.suffix.lower() not in (".html", ".htm"):
        out /= "report.html" if len(loaded) == 1 else "comparison.html"
    if len(loaded) == 1:
        n = loaded[networks[0]]
        outputs.recall_replays(n, networks[0].parent)
        out = page.report_on(n, plans.plan_of(n), out, falls)
    elif falls:
        raise InputError("--price-to-build is for one network. Leave it out, or report on each in turn.")
    else:
        named = dict(zip(page.names_of(loaded), map(plans.plan_of, loaded.values()), strict=True))
        out = page.write_comparison(named, out)
    click.echo(f"The report is {out}")


@main.command()
@click.argument("network", metavar="NETWORK.nc", type=PATH)
@click.option("--out", type=PATH, help="Where to write.  [default: beside the network]")
@click.option("--series", type=PATH, help="Another year: columns for load (MW), wind and solar (per unit).")
@click.option("--start", help="The first day, such as 2021-08-01.")
@click.option("--end", help="The last day.")
@click.option("--scenario", help="The weather year to replay.  [default: the dearest]")
@click.option("--period", type=int, help="The investment period to replay.  [default: the first]")
@click.option("--controller", type=click.Choice(CONTROLLERS), help="Run it without foresight.")
@click.option("--setpoint", type=float, help="For cycle charging, as 0.8.  [default: the plan's own, or 0.8]")
@click.option(
    "--outage", "outages", nargs=3, multiple=True, metavar="MACHINE FIRST LAST", help="Days on which it is out."
)
@_threads
@click.option("--time-limit", type=float, help="Seconds after which it gives up.")
def replay(
    network: Path,
    out: Path | None,
    series: Path | None,
    start: str | None,
    end: str | None,
    scenario: str | None,
    period: int | None,
    controller: str | None,
    setpoint: float | None,
    outages: tuple[tuple[str, str, str], ...],
    **limits: Any,
) -> None:
    """Run a plan with whole units, with foresight or under a controller. Exits with 1 if load or a rule falls short."""
    n = files.read_network(network)
    out = out or network.parent
    files.make_folder(out)
    other_year = None if series is None else read_in_plan_units(series)
    outputs.recall_replays(n, out)
    spans = {name: [span for own, *span in outages if own == name] for name, _, _ in outages}
    case = Case(slice(start, end), other_year, scenario, period, spans)
    result = replay_plan(n, case, Options(**limits), controller, setpoint)
    out = outputs.write_replay(n, result, out)
    is_beside_its_report = (out / "network.nc").resolve() == network.resolve() and (out / "report.html").exists()
    if is_beside_its_report and not result.what_if:
        page.report_on(n, plans.plan_of(n), out / "report.html")
    click.echo(repr(result))
    if len(result.shortfalls) or not result.checks["holds"].all():
        raise InfeasibleError(f"The plan falls short with whole units; see {out / 'replay_shortfalls.csv'}.")


@main.command()
@click.argument("network", metavar="NETWORK.nc", type=PATH)
@click.option("--out", type=PATH, help="Where to write.  [default: beside the network]")
@click.option("--years", default=USUAL_YEARS, help="How many to sample.")
@click.option("--seed", default=0, help="The same seed gives the same outages.")
@click.option("--period", type=int, help="The investment period to sample.  [default: all]")
@_threads
def reliability(
    network: Path, out: Path | None, years: int, seed: int, period: int | None, threads: int | None
) -> None:
    """Run a plan through years of random outages, and tell how much load is lost."""
    raise_errors(Options(threads=threads).errors())
    plan = plans.plan_of(files.read_network(network))
    out = out or network.parent
    files.make_folder(out)
    periods = plan.solved.island.periods if period is None else [period]
    sampled = lost_load.sample(plan, periods, years, seed, threads or cores(), credit_years=years)
    written = outputs.write_sampled(plan, sampled, out)
    click.echo(lost_load.as_text(plan, sampled))
    click.echo(f"The page is {written}")


@main.command()
@click.argument("study", metavar="STUDY.yaml", type=PATH)
@_out("sweep")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler.  [default: this machine]")
@click.option("--gap", default=1e-5, help="The relative distance from the optimum to prove.")
def sweep(study: Path, out: Path, scheduler: str | None, gap: float) -> None:
    """Plan every case of the study's `sweep` section. A rerun resumes."""
    file = StudyFile(study)
    if not file.study.sweep:
        raise InputError(f"{study.name} has no axes. Add a section such as 'sweep: {{autonomy_hours: [2, 4]}}'.")
    n = file.network()
    table = run_sweep(n, file.study.sweep, out, scheduler, gap=gap)
    out = Path(table.attrs["folder"])
    shown = table[[*file.study.sweep, "status", "total_cost"]]
    click.echo(shown.to_string(index=False, na_rep="", formatters={"total_cost": Scale(finance_of(n).currency).money}))
    for reason in table["reason"][table["reason"] != ""].unique():
        click.echo(reason)
    click.echo(f"The table is {out / 'sweep.csv'}, and the plots are in {out / 'sweep.html'}")
    if (table["status"] == "failed").any():
        raise SolverError("Some cases failed. A rerun tries them again.")
