"""A command that reads and shows its arguments alike in every shell and every version of typer."""

import re
import sys
from typing import Any

from typer.core import TyperArgument, TyperCommand

# The quote opens the argument, or the value in KEY=VALUE, and may close in a later argument.
_OPENING_QUOTE = re.compile(r"(?P<key>(--\w+=)?([\w.]+=)?)'(?P<rest>[^']*'?)")
# Without its ^, a power such as 10^-3 or 2^3 is still a formula, of another value.
_MAY_HAVE_LOST_A_CARET = re.compile(r"=.*[\d+-]")


class PortableCommand(TyperCommand):
    """The class of all our commands."""

    def collect_usage_pieces(self, ctx: object) -> list[str]:
        """The usage line, with each metavar as we wrote it. Some versions add brackets to them."""
        arguments = [param for param in self.params if isinstance(param, TyperArgument)]
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments, without the single quotes that cmd.exe leaves in them."""
        unquoted = without_single_quotes(args, around_values=sys.platform == "win32")
        for argument in unquoted:
            if argument not in args and _MAY_HAVE_LOST_A_CARET.search(argument):
                print(
                    f"warning: read {argument}. Between single quotes cmd.exe drops each ^, "
                    "so use double quotes",
                    file=sys.stderr,
                )
        return super().parse_args(ctx, unquoted)


def without_single_quotes(arguments: list[str], around_values: bool) -> list[str]:
    """The arguments that a shell would have passed, had it known single quotes.

    Those around the value in KEY='VALUE' may be TOML's own, and stay unless `around_values`.

    >>> without_single_quotes(["-o", "'my", "run.nc'", "c='1'"], around_values=False)
    ['-o', 'my run.nc', "c='1'"]
    """
    result = []
    waiting = list(arguments)
    while waiting:
        opening = _OPENING_QUOTE.fullmatch(waiting[0])
        if opening and (around_values or not opening["key"]):
            pieces = _up_to_closing_quote([opening["rest"], *waiting[1:]])
            if pieces:
                result.append(opening["key"] + " ".join(pieces).removesuffix("'"))
                del waiting[: len(pieces)]
                continue
        result.append(waiting.pop(0))
    return result


def _up_to_closing_quote(pieces: list[str]) -> list[str]:
    """The pieces up to the one that the next quote ends, or none if it does not end one."""
    for count, piece in enumerate(pieces, 1):
        if "'" in piece:
            return pieces[:count] if piece.index("'") == len(piece) - 1 else []
    return []
