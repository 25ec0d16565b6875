"""The program: its commands, with their examples."""

from collections.abc import Callable
from typing import Annotated

import typer
from typer import Option

from .._version import __version__
from . import _commands
from ._options import with_groups

_TRUST = "A joblib file can run code as it loads, so use only model files that you trust."

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _examples(*lines: str, after: str = "") -> str:
    """A line holding only a backspace stops the parser from wrapping the next paragraph."""
    commands = "\n".join(f"  skwindlangevin {line}" for line in lines)
    return f"\b\nExamples:\n{commands}\n\n{after}"


def _add(command: Callable[..., object], *examples: str, after: str = "") -> None:
    app.command(epilog=_examples(*examples, after=after))(with_groups(command))


@app.callback(
    invoke_without_command=True,
    epilog=_examples(
        "demo",
        "inspect scada.csv",
        "fit scada.csv -o model.joblib",
        "synthesize model.joblib mast.txt -o power.parquet",
        "grid model.joblib mast.txt --ramp-limit 10% -o report.html",
        "downscale meter.csv -o power.parquet",
        "validate model.joblib other_month.csv -o report.html",
        "monitor healthy.csv this_week.csv -o report.html",
        after=_TRUST,
    ),
)
def _root(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Synthesise 1 Hz wind farm power from any wind record, and notice under-performance."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"skwindlangevin {__version__}" if version else context.get_help())
        raise typer.Exit


_add(_commands.demo, "demo", "demo -o first-look --seed 7")
_add(_commands.inspect, "inspect export.csv", "inspect mast.txt --height 80 --unit wind_speed=mph")
_add(
    _commands.fit,
    "fit farm_1hz.parquet -o model.joblib",
    "fit 2024-*.csv -o model.joblib --rated-power 8200 --cut-out 25",
    "fit export.csv -o model.joblib --column power='P avg' --search --jobs 4",
    "fit scada.csv --per-turbine -o models",
)
_add(
    _commands.synthesize,
    "synthesize model.joblib mast.txt -o power.parquet",
    "synthesize model.joblib 2024-*.csv -o power.csv --paths 20 --seed 1",
    "synthesize turbine.csv era5.csv -o power.parquet --turbines 48 --hub-height 120",
    after=_TRUST,
)
_add(
    _commands.downscale,
    "downscale meter.csv -o power.parquet --turbines 32",
    "downscale scada/ -o power.csv --learn-from week_1hz.parquet --paths 20 --seed 1",
    "downscale week_1hz.parquet -o downscaler.joblib",
    "downscale downscaler.joblib meter.csv -o power.parquet",
    after=_TRUST,
)
_add(
    _commands.grid,
    "grid power.parquet --ramp-limit 2400 -o report.html",
    "grid model.joblib mast.txt --ramp-limit 10% --compliance 0.999 -o report.html",
    "grid turbine.csv era5.csv --turbines 48 --hub-height 120 --ramp-down 10%",
    after=_TRUST,
)
_add(_commands.validate, "validate model.joblib other_month.csv -o report.html", after=_TRUST)
_add(
    _commands.monitor,
    "monitor healthy.csv this_week.csv -o report.html -o events.json",
    "monitor winter/ spring/ --per-turbine --jobs 4 -o events.csv",
    after="Exit status: 0 no events, 3 events, 4 nothing could be judged, 5 no events but "
    f"some turbines or farms were not judged, 1 or 2 an error.\n\n{_TRUST}",
)
