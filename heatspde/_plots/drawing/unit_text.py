"""Units as they are printed, from the CF text in which files hold them.

Powers become Unicode superscripts. Those are plain characters, so no markup is involved.
"""

import re

_SUPERSCRIPTS = str.maketrans("0123456789+-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻")

_WHOLE_NUMBER = r"[-+−]?[0-9]+"
# The number is not the start of a longer one, as in m^0.5 or m^1/2, nor within a name, as in H2O.
_ENDS_HERE = r"(?![0-9A-Z_]|[./][0-9])"
# m^2, m**-1, m^(-1) and m^{-1}
_MARKED_POWER = re.compile(
    rf"(?:\^|\*\*)({_WHOLE_NUMBER}{_ENDS_HERE}|\({_WHOLE_NUMBER}\)|\{{{_WHOLE_NUMBER}\}})"
)
# m2, s-1 and (m/s)2
_BARE_POWER = re.compile(rf"(?P<base>[^\W\d_]+|\))(?P<power>{_WHOLE_NUMBER}){_ENDS_HERE}")
# What stands before the digits of 1e-3, CO2, NO3 or CH4. No unit is written like that.
_NOT_A_UNIT = re.compile(r"[eE]|.*(O|CH|NH)")


def typeset(units: str) -> str:
    """Units with their whole powers raised. Whatever else the text holds stays as it is.

    >>> typeset("K2 m-1"), typeset("(m/s)^2"), typeset("1e-3 kg CO2 m**-2")
    ('K² m⁻¹', '(m/s)²', '1e-3 kg CO2 m⁻²')
    """
    if "$" in units or "\\" in units:  # meant as TeX, which we show as it was typed
        return units
    return _BARE_POWER.sub(_raise_bare_power, _MARKED_POWER.sub(_raise_marked_power, units))


def _raise_marked_power(match: re.Match[str]) -> str:
    return match[1].strip("(){}").translate(_SUPERSCRIPTS)


def _raise_bare_power(match: re.Match[str]) -> str:
    if _NOT_A_UNIT.fullmatch(match["base"]):
        return match[0]
    return match["base"] + match["power"].translate(_SUPERSCRIPTS)
