"""The JSON files of pglib-uc."""

import json
from typing import Any

from lagrange import InputError
from problems.formats.files import File, FilePath, write_lines
from problems.uc.instance import Instance, hourly
from subproblems.thermal.unit import MOST_HOURS, Unit, checked_hours, records_by_name, value_of

_HOURLY_KEYS = ("time_periods", "demand", "reserves")
_GENERATOR_KEYS = {
    "thermal_generators": {"name", *Unit._fields},
    "renewable_generators": {"name", "power_output_minimum", "power_output_maximum"},
}


def read(path: FilePath) -> Instance:
    """Read a case of pglib-uc. The keys `reserves` and `renewable_generators` may be left out.

    Parameters
    ----------
    path
        A JSON file, which may be compressed.
    """
    file = File(path)
    text = file.content
    try:
        case = json.loads(text, object_pairs_hook=_without_repeats)
        hours = checked_hours(value_of(case, "time_periods"), "time_periods", 1, MOST_HOURS)
        instance = Instance(
            hourly(value_of(case, "demand"), "demand", hours),
            value_of(case, "thermal_generators"),
            case.get("reserves", 0.0),
            case.get("renewable_generators"),
        )
    except json.JSONDecodeError as error:
        is_cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = f"this is not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise file.error(cause + ": is the file cut off?" * is_cut_off, error.lineno) from None
    except InputError as error:
        raise file.error(str(error)) from None
    except (RecursionError, ValueError):
        raise file.error("this JSON is nested too deeply, or has too long a number") from None
    if unknown := _unknown_keys(case):
        file.warn(f"these keys are no part of the model: {', '.join(unknown[:5])}")
    file.warn_of_guess([*instance.units, *instance.renewables])
    return instance


def write(instance: Instance, path: FilePath) -> None:
    """Write the instance as pglib-uc does."""
    thermal = {
        name: unit._asdict()
        | {"name": name, "must_run": int(unit.must_run), "unit_on_t0": int(unit.unit_on_t0)}
        | {"startup": [category._asdict() for category in unit.startup]}
        | {"piecewise_production": [point._asdict() for point in unit.piecewise_production]}
        for name, unit in instance.units.items()
    }
    renewable = {
        name: {
            "name": name,
            "power_output_minimum": low.tolist(),
            "power_output_maximum": high.tolist(),
        }
        for name, (low, high) in instance.renewables.items()
    }
    case = {
        "time_periods": instance.hours,
        "demand": instance.demand.tolist(),
        "reserves": instance.reserves.tolist(),
        "thermal_generators": thermal,
        "renewable_generators": renewable,
    }
    write_lines([json.dumps(case)], path)


def _unknown_keys(case: dict[str, Any]) -> list[str]:
    """Describe each key that the model ignores, with the first generator that has it."""
    places = {key: repr(key) for key in sorted(case.keys() - {*_HOURLY_KEYS, *_GENERATOR_KEYS})}
    for kind, known in _GENERATOR_KEYS.items():
        for name, record in records_by_name(case.get(kind) or {}, kind).items():
            for key in sorted(record.keys() - known) if isinstance(record, dict) else ():
                places.setdefault(key, f"{key!r} of {name!r}")
    return list(places.values())


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object. A repeated key would silently replace a generator."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"the key {key!r} stands twice in one object")
        record[key] = value
    return record
