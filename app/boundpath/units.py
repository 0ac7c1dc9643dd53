"""Quantities as people write them: 20 Mbps, 15 kB, 5 ms."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Literal

Kind = Literal["rate", "size", "time", "length"]
DecimalMark = Literal[".", ",", "unknown"] | None
"""What a file uses. None: nothing says otherwise than a point. "unknown": it could be either."""

EXAMPLES: dict[Kind, str] = {"rate": "Mbps", "size": "B", "time": "ms", "length": "km"}
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_TIMES = {"": 0, "m": -3, "milli": -3, "u": -6, "μ": -6, "micro": -6, "n": -9, "nano": -9}
_LENGTHS = {
    "km|kilomet(er|re)s?": "1000",
    "m|met(er|re)s?": "1",
    "cm|centimet(er|re)s?": "0.01",
    "mi|miles?": "1609.344",
    "ft|feet|foot": "0.3048",
    "in|inch(es)?": "0.0254",
}
_QUANTITY = re.compile(r"([+-]?[.,]?[0-9][0-9.,'’\s]*+(?:[eE][+-]?[0-9]{1,3})?)\s*(.*)", re.DOTALL)


class UnitError(ValueError):
    """Text that is no quantity, or that could be more than one."""


class MissingUnitError(UnitError):
    """A number was given without its unit."""


def parse_quantity(
    text: str, kind: Kind, unit: str | None = None, mark: DecimalMark = None
) -> float:
    """The quantity in bit/s, bytes, seconds or metres. `unit` is what a bare number means."""
    number, written = split_quantity(text, mark)
    if not (written or unit):
        raise MissingUnitError(
            f"{text!r} has no unit; write it like {text.strip()}{EXAMPLES[kind]}"
        )
    return float(number * unit_factor(written or unit or "", kind))


def parse_number(text: str, mark: DecimalMark = None) -> float:
    number, rest = split_quantity(text, mark)
    if rest:
        raise UnitError(f"{text!r:.60} is not a number")
    return float(number)


def split_quantity(text: str, mark: DecimalMark = None) -> tuple[Decimal, str]:
    found = (
        _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip().replace("−", "-"))
        if len(text) < 100
        else None
    )
    if found is None:
        raise UnitError(f"{text!r:.60} is not a number")
    digits, _, exponent = found[1].strip().lower().partition("e")
    sign, digits = digits[0] * (digits[0] in "+-"), digits.lstrip("+-").strip()
    point = decimal_mark_of(digits)
    if point is None and re.fullmatch(r"[0-9]+[.,][0-9]{3}", digits):
        if mark == "unknown" or (mark is None and "," in digits):
            raise UnitError(f"{text!r} could have a decimal mark or a thousands separator")
        point = mark or "."
    whole, _, fraction = digits.partition(point or "no mark")
    grouped = r"[0-9]*|[1-9][0-9]{0,2}(?:[.,'’\s][0-9]{3})+"
    if not (re.fullmatch(grouped, whole) and re.fullmatch("[0-9]*", fraction)):
        raise UnitError(f"{text!r} is not a number")
    return Decimal(f"{sign}{re.sub('[^0-9]', '', whole) or 0}.{fraction}e{exponent or 0}"), found[2]


def decimal_mark_of(text: str) -> Literal[".", ","] | None:
    """The decimal mark that the number at the start of this text shows beyond doubt."""
    found = re.match(r"[+-]?([0-9.,'’\s]*)", text.strip())
    digits = found[1].strip() if found else ""
    marks = re.findall("[.,]", digits)
    if not marks or re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", digits):
        return None
    is_decimal = marks.count(marks[-1]) == 1
    return "." if (marks[-1] == ".") == is_decimal else ","


@lru_cache(maxsize=256)
def unit_factor(unit: str, kind: Kind) -> Decimal:
    unit = unit.strip().replace(" ", "")
    folded = unit.casefold()
    if kind == "rate" and (
        found := re.fullmatch(r"([kmgt]?)(b|bits?|bytes?|b?e|)(ps|/s|/sec|)", folded)
    ):
        prefix, base, per = found.groups()
        capital = base == "b" and "B" in unit
        if capital and (not per or (unit.isupper() and per != "ps")):
            raise UnitError(
                f"{unit!r} could be bits or bytes; write {prefix.upper()}bit/s or {prefix.upper()}B/s"
            )
        if prefix or base.startswith("b"):
            in_bytes = base.startswith("byte") or (capital and not unit.isupper())
            return Decimal(8 if in_bytes else 1).scaleb(_PREFIXES[prefix])
    if kind == "size" and (found := re.fullmatch(r"([kmg]?)(i?)(b|bytes?|bits?)", folded)):
        prefix, binary, base = found.groups()
        if base == "b" and "B" not in unit:
            raise UnitError(f"{unit!r} could be bits or bytes; write {prefix}bit or {prefix}B")
        scale = Decimal(1024 if binary else 1000) ** (_PREFIXES[prefix] // 3)
        return scale / 8 if base.startswith("bit") else scale
    if kind == "time" and (
        found := re.fullmatch(f"({'|'.join(_TIMES)})s(?:ec(?:ond)?s?)?", folded)
    ):
        return Decimal(1).scaleb(_TIMES[found[1]])
    if kind == "length":
        for names, metres in _LENGTHS.items():
            if re.fullmatch(names, folded):
                return Decimal(metres)
    raise UnitError(f"{unit!r:.40} is not a unit of {kind}, such as {EXAMPLES[kind]}")


def format_rate(rate: float, round_down: bool = False, digits: int = 4) -> str:
    units = ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"]
    return _scaled(rate, units, 0, "ROUND_FLOOR" if round_down else None, digits)


def format_size(size: float) -> str:
    return _scaled(size, ["B", "kB", "MB", "GB"], 0)


def format_time(seconds: float, round_up: bool = False, digits: int = 4) -> str:
    return _scaled(
        0.0 if abs(seconds) < 1e-9 else seconds,
        ["ns", "µs", "ms", "s"],
        -3,
        "ROUND_CEILING" if round_up else None,
        digits,
    )


def precise_rate(rate: float) -> str:
    """For a message whose figure may be sent back in a request."""
    return format_rate(rate, digits=9)


def precise_time(seconds: float) -> str:
    return format_time(seconds, digits=9)


def _scaled(
    value: float, units: list[str], lowest: int, rounding: str | None = None, digits: int = 4
) -> str:
    exponent = math.floor(math.log10(abs(value))) if value else 0
    number = Decimal(repr(float(value))).quantize(
        Decimal(1).scaleb(exponent - digits + 1), rounding or "ROUND_HALF_EVEN"
    )
    step = min(max((number.adjusted() if value else 0) // 3, lowest), lowest + len(units) - 1)
    return f"{number.scaleb(-3 * step).normalize():f} {units[step - lowest]}"
