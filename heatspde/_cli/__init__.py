"""The command line. Commands import the library when they run, so that --help is quick.

Only this folder prints. It may import all the rest.
"""

import os
import sys
from typing import Annotated

import typer

from heatspde._cli import examine, fitting, simulate
from heatspde._cli.command import PortableCommand
from heatspde._version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"heatspde {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Simulate the stochastic heat equation with spatially correlated noise.

    \b
    Example:
      heatspde run --plot
    """


# In the order in which --help lists them.
for _command in (
    simulate.run,
    simulate.init,
    examine.info,
    simulate.resume,
    examine.analyse,
    fitting.fit,
    examine.plot,
    examine.animate,
    simulate.noise,
    simulate.converge,
    simulate.moments,
    simulate.sweep,
):
    app.command(cls=PortableCommand)(_command)
app.command("analyze", cls=PortableCommand, hidden=True)(examine.analyse)


def main() -> None:
    """Run the command in sys.argv."""
    if sys.stderr is None:  # as after 2>&- in a shell
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (it is open until the program ends)
    app(prog_name="heatspde")
