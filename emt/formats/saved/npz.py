"""Saves and opens whole results as NumPy archives, with no pickles.

Each signal, key or measure is an array under its own name. Beside them stand `format`, `case`
(the text of its file) and `meta` (JSON with the rest).
"""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emt.atomic import PathName, replacing
from emt.case.file import dumps, loads
from emt.components.names import Pole
from emt.errors import Caution, InputError, is_of_step
from emt.measures.events import Event
from emt.model.model import Model
from emt.results.recorded import Provenance, Recorded
from emt.results.replay import subjects_of
from emt.results.result import Result
from emt.results.run import Run
from emt.results.simulated import Simulated
from emt.results.waveforms import Waveforms
from emt.studies.sample import Sample
from emt.studies.sweep import Sweep
from emt.version import __version__

FORMAT = 1
_AS_RECORDED = "as recorded: "
_OWN = ("format", "case", "meta")


def write_npz(path: PathName, result: Result) -> None:
    arrays, meta = _take_apart(result)
    if clash := set(_OWN) & set(arrays):
        raise InputError(
            f'a signal named "{clash.pop()}" cannot be saved in this format; use .csv',
            file=str(path),
        )
    case = getattr(result, "case", None)
    meta |= {"version": __version__, "warnings": result.warnings}
    meta["of_step"] = [is_of_step(warning) for warning in result.warnings]
    own = {"format": FORMAT, "case": dumps(case) if case else "", "meta": json.dumps(meta)}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in (own | arrays).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def _take_apart(result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    if isinstance(result, Waveforms):
        meta = {
            "signals": result.signals,
            "stored": list(result.data.stored),
            "events": result.events,
        }
        if isinstance(result, Run):
            return result.data.stored | result.columns(), {"kind": "run", **meta}
        about = {name: getattr(result, name) for name in ("frequency", "origin", "title")}
        about["first_states"] = result.data.first_states
        units = {name: result.unit(name) for name in result}
        assert isinstance(result.data, Recorded)
        known, arrays = result.data.provenance, result.columns()
        if known.time is not None:
            recorded = {"time": known.time, **known.samples}
            arrays |= {f"{_AS_RECORDED}{name}": samples for name, samples in recorded.items()}
        told = {"groups": known.groups, "trigger": known.trigger, "stored": result.signals}
        return arrays, {"kind": "record", "units": units, "about": about, **meta, **told}
    if isinstance(result, Sweep):
        keys, values = result.axes, result.found
        failures = [[list(index), why] for index, why in result.failures.items()]
        meta = {"kind": "sweep", "units": result.units, "failures": failures, "title": result.title}
    else:
        assert isinstance(result, Sample)
        keys, values = result.points, result.found
        meta = {
            "kind": "sample",
            "unit": result.unit,
            "units": result.units,
            "seed": int(result.seed),
            "above": result.above,
            "distributions": result.distributions,
        }
    arrays = dict(keys)
    for name, column in values.items():
        arrays[name] = np.where(np.isinf(column), np.nan, column)
        if np.isinf(column).any():
            arrays[f"never {name}"] = np.isinf(column)
    return arrays, {"keys": list(keys), "measures": list(values), **meta}


def read_npz(path: Path) -> Waveforms | Sweep | Sample:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if (version := int(archive["format"])) > FORMAT:
                raise InputError(
                    f"has format {version}, newer than this emt reads ({FORMAT}); upgrade emt"
                )
            return _put_together(archive, json.loads(str(archive["meta"])), str(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
        raise InputError("is not a result that emt has saved, or it is damaged") from None


def _put_together(
    archive: Mapping[str, Any], meta: dict[str, Any], file: str
) -> Waveforms | Sweep | Sample:
    case = loads(str(archive["case"]), file) if str(archive["case"]) else None
    # Older files do not say which warnings are of the step, but each of those names its key.
    of_step = meta.get("of_step") or ["simulation.step" in text for text in meta["warnings"]]
    notes: list[str] = [
        Caution.about((), text, is_of)
        for text, is_of in zip(meta["warnings"], of_step, strict=True)
    ]
    if meta["kind"] in ("run", "record"):
        signals = {name: archive[name] for name in meta["stored"]}
        events = [Event(time, Pole.read(name), action) for time, name, action in meta["events"]]
        if any(samples.shape != archive["time"].shape for samples in signals.values()):
            raise ValueError("signals of unequal length")
        if case is None:
            about = meta["about"]
            recorded = {n: archive.get(_AS_RECORDED + n) for n in ("time", *signals)}
            provenance = Provenance(
                recorded.pop("time"),
                {name: samples for name, samples in recorded.items() if samples is not None},
                {group: tuple(names) for group, names in meta.get("groups", {}).items()},
                meta.get("trigger"),
            )
            data = Recorded(
                archive["time"],
                signals,
                meta["units"],
                about["frequency"],
                about["origin"],
                events,
                about["first_states"],
                file,
                provenance,
            )
            return Waveforms.of(data, signals, about["title"], notes)
        model = Model(case)
        poles = {str(pole): pole for pole in subjects_of(model.wiring)}  # a name has no role
        events = [event._replace(name=poles.get(event.name, event.name)) for event in events]
        return Run(Simulated(model, model.timetable(), signals, events), meta["signals"], notes)
    keys = {key: archive[key] for key in meta["keys"]}
    values = {
        name: np.where(archive.get(f"never {name}", False), np.inf, archive[name])
        for name in meta["measures"]
    }
    if meta["kind"] == "sweep":
        failures = {tuple(index): why for index, why in meta["failures"]}
        return Sweep(case, keys, meta["units"], values, failures, notes, meta["title"])
    if case is None:
        raise ValueError("a sample with no case")
    units = meta.get("units") or dict.fromkeys(values, meta["unit"])
    return Sample(
        case, units, meta["seed"], meta["above"], keys, values, notes, meta.get("distributions", {})
    )
