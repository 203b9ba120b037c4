"""Files of readings, as series at the model's own elements."""

import io
from collections.abc import Sequence

import pandas as pd

from solver.epanet.model import Model
from solver.inputs.readings.series import Calendar, Quantity, ReadingFile, Readings, Series
from solver.inputs.unit_names import size_of
from solver.runtime.errors import InputError

_NOTHING_SAID = Calendar()


def read_readings(
    files: Sequence[ReadingFile], model: Model, calendar: Calendar = _NOTHING_SAID
) -> Readings:
    """Each row is `time,id,quantity,value,unit`."""
    table = pd.concat(pd.read_csv(io.BytesIO(file.raw), dtype={"id": str}) for file in files)
    table["time"] = pd.to_datetime(table["time"]).dt.as_unit("s").astype("int64")
    found = []
    for (name, said), rows in table.sort_values("time").groupby(["id", "quantity"]):
        is_source = model.node_index.get(name, -1) >= model.junctions
        quantity = Quantity.SUPPLY if said == "flow" and is_source else Quantity(said)
        kind = "pressure" if said in ("pressure", "head") else "flow"
        size = 1.0 if said == "status" else size_of(rows["unit"].iloc[0], kind, model.units)
        if size is None:
            raise InputError(f"The unit of {name} is not known.")
        time, value = rows["time"].to_numpy(), rows["value"].to_numpy(float) * size
        found.append(Series(name, quantity, name, time, value))
    return Readings(sorted(found, key=lambda each: (each.quantity, each.element)), [], [])
