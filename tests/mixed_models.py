"""Small seeded models that mix every element, each of which can be written in any units."""

import numpy as np

from solver.units import FLOW_UNITS, FOOT, INCH, PRESSURE_UNITS, US_FLOW_UNITS

DAY_PATTERN = [0.35, 0.32, 0.55, 1.45, 1.5, 1.12, 1.1, 1.0, 1.3, 1.5, 1.05, 0.6]
FEATURES = (
    *("tank", "overflow", "hill_tank", "pumped_source", "booster", "standby", "second_source"),
    *("export", "psv", "prv", "cutoff", "rule", "rationed", "emitters", "leakage", "pda"),
)


class MixedModel:
    """Numbers are SI until `text` writes them. Each is paired with its kind."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.rows, self.ground = {}, {}
        self.gravity = random.choice([1.0, 1.0, 1.0, 1.03])
        self.units = [
            (str(random.choice(list(FLOW_UNITS))), str(random.choice(list(PRESSURE_UNITS))))
            for _ in range(2)
        ]
        self.hours = int(random.choice([2, 4, 4]))
        count, flat = int(random.integers(4, 9)), random.random() < 0.1
        self.town = [f"J{k}" for k in range(count)]
        for k, name in enumerate(self.town):
            demand = random.uniform(0.5, 4) * (k == count - 1 or random.random() < 0.8)
            self.junction(name, 0 if flat else random.uniform(10, 45), demand)
        self.features = sorted(random.choice(FEATURES, random.integers(1, 5), replace=False))
        self.add("RESERVOIRS", "R", ("length", 30 if "pumped_source" in self.features else 95))
        self.pipe("Main", "S" if "pumped_source" in self.features else "R", "J0", 250)
        for k in range(1, count):
            self.pipe(f"P{k}", f"J{random.integers(max(k - 2, 0), k)}", f"J{k}", 150 + 50 * (k < 3))
        for k in range(random.integers(0, 3)):
            self.pipe(f"L{k}", *random.choice(self.town, 2, replace=False), 100)
        for feature in self.features:
            getattr(self, feature)()

    def add(self, section, *fields):
        self.rows.setdefault(section, []).append(fields)

    def junction(self, name, ground, demand=0.0):
        self.ground[name] = ground
        self.add("JUNCTIONS", name, ("length", ground), ("flow", demand / 1000), "DAY")

    def pipe(self, name, start, end, bore, status="Open"):
        length = ("length", self.random.uniform(150, 700))
        self.add("PIPES", name, start, end, length, ("bore", bore / 1000), 115, 0, status)

    def pump(self, name, start, end, flow, head):
        self.add("PUMPS", name, start, end, "HEAD", name)
        self.add("CURVES", name, ("flow", flow / 1000), ("length", head))

    def store(self, name, floor, level, diameter, *more):
        sizes = (("length", value) for value in (floor, level, 0, 4, diameter))
        self.add("TANKS", name, *sizes, 0, *more)

    def somewhere(self):
        return str(self.random.choice(self.town))

    def watch(self):
        """A junction, and a pressure that it is above for all or most of today."""
        node = self.somewhere()
        return node, ("pressure", self.random.uniform(60, 88) - self.ground[node])

    def tank(self):
        self.store("T", self.random.uniform(70, 92), self.random.uniform(1, 3.5), 12)
        self.pipe("PT", self.somewhere(), "T", 100)

    def overflow(self):
        self.store("TO", self.random.uniform(55, 80), 3.9, 8, "*", "YES")
        self.pipe("PO", self.somewhere(), "TO", 60)

    def hill_tank(self):
        self.store("TH", 84, self.random.uniform(0.5, 2), 6)
        self.junction("H", 65, 1)
        self.pipe("PF", self.somewhere(), "TH", 30, "CV")
        self.pipe("PH", "TH", "H", 100)

    def pumped_source(self):
        self.junction("S", 25)
        self.pump("Lift", "R", "S", 25, 60)
        if "tank" in self.features:
            self.add("CONTROLS", "LINK Lift CLOSED IF NODE T ABOVE", ("length", 3.8))
            self.add("CONTROLS", "LINK Lift OPEN IF NODE T BELOW", ("length", 1.2))

    def booster(self):
        node, level = self.watch()
        self.junction("B", self.ground[node])
        self.junction("BH", 60, 1.5)
        self.pump("Boost", node, "B", 2.5, 25)
        self.pipe("PB", "B", "BH", 100)
        self.add("CONTROLS", "LINK Boost CLOSED IF NODE", node, "BELOW", level)

    def standby(self):
        node, level = self.watch()
        self.junction("W", 20)
        self.add("RESERVOIRS", "Well", ("length", 20))
        self.pump("Spare", "Well", "W", 5, 60)
        self.pipe("PW", "W", self.somewhere(), 100)
        self.add("STATUS", "Spare CLOSED")
        self.add("CONTROLS", "LINK Spare OPEN IF NODE", node, "BELOW", level)

    def second_source(self):
        self.add("RESERVOIRS", "R2", ("length", self.random.uniform(75, 97)))
        self.pipe("Second", "R2", self.somewhere(), 100, self.random.choice(["Open", "CV"]))

    def export(self):
        self.junction("X", 20)
        self.add("RESERVOIRS", "Out", ("length", self.random.uniform(45, 75)))
        self.add("VALVES", "Meter", self.somewhere(), "X", ("bore", 0.1), "FCV", ("flow", 0.003), 0)
        self.pipe("PX", "X", "Out", 100)

    def psv(self):
        self.junction("U", 20)
        self.junction("D", 10, 0.5)
        self.add("RESERVOIRS", "Low", ("length", 45))
        setting = ("pressure", self.random.uniform(40, 72))
        self.add("VALVES", "Sustain", "U", "D", ("bore", 0.1), "PSV", setting, 0)
        self.pipe("PU", self.somewhere(), "U", 80)
        self.junction("E", 5, 4)
        self.pipe("PD", "D", "E", 100)
        self.pipe("PL", "Low", "E", 100, "CV")

    def prv(self):
        self.junction("V", 15)
        self.junction("VZ", 5, 2)
        setting = ("pressure", self.random.uniform(20, 50))
        self.add("VALVES", "Old", self.somewhere(), "V", ("bore", 0.1), "PRV", setting, 0)
        self.pipe("PV", "V", "VZ", 100)

    def cutoff(self):
        node, level = self.watch()
        self.add("CONTROLS", f"LINK P{len(self.town) - 1} CLOSED IF NODE", node, "BELOW", level)

    def rule(self):
        node, level = self.watch()
        self.junction("Q", 20, 1)
        self.pipe("PQ", self.somewhere(), "Q", 100)
        self.add("RULES", "RULE 1\nIF JUNCTION", node, "PRESSURE BELOW", level)
        self.add("RULES", "THEN PIPE PQ STATUS IS CLOSED\nELSE PIPE PQ STATUS IS OPEN")

    def rationed(self):
        self.junction("N", self.random.uniform(20, 65), 1)
        self.pipe("PN", self.somewhere(), "N", 100)
        self.add("CONTROLS", "LINK PN CLOSED AT TIME 4\nLINK PN OPEN AT TIME 5")

    def emitters(self):
        for node in self.random.choice(self.town, 3, replace=False):
            self.add("EMITTERS", node, ("emitter", self.random.uniform(0.05, 0.3) / 1000))

    def leakage(self):
        for pipe in ("P1", "P2", "P3"):
            self.add("LEAKAGE", pipe, ("leak", self.random.uniform(1, 8)), 0)

    def pda(self):
        self.add("OPTIONS", "Demand Model PDA\nMinimum Pressure 0")
        self.add("OPTIONS", "Required Pressure", ("pressure", self.random.choice([10, 15, 20])))

    def text(self, flow, pressure):
        us = flow in US_FLOW_UNITS
        head = PRESSURE_UNITS[pressure] / (1 if pressure in ("m", "ft") else self.gravity)
        size = {"length": FOOT if us else 1, "bore": INCH if us else 1e-3, "pressure": head}
        size |= {"flow": FLOW_UNITS[flow][1], "leak": 1 / size["length"]}
        # An emitter's pressure is in psi or metres, whatever the file's own unit.
        size["emitter"] = size["flow"] / np.sqrt(PRESSURE_UNITS["psi"] / self.gravity if us else 1)

        def field(value):
            return f"{value[1] / size[value[0]]:.10g}" if isinstance(value, tuple) else str(value)

        name = {"m": "METERS", "ft": "FEET"}.get(pressure, pressure.upper())
        lines = ["[OPTIONS]", f"Units {flow}", f"Pressure {name}", "Accuracy 0.00001"]
        lines += [f"Specific Gravity {self.gravity}", "[TIMES]", "Duration 24"]
        lines += [f"{step} Timestep {self.hours}" for step in ("Hydraulic", "Pattern", "Report")]
        lines += ["[PATTERNS]", "DAY " + " ".join(map(str, DAY_PATTERN[:: self.hours // 2]))]
        first = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
        for section in dict.fromkeys([*first, *self.rows]):
            rows = self.rows.get(section, [])
            lines += [f"[{section}]", *(" ".join(map(field, row)) for row in rows)]
        return "\n".join([*lines, "[END]\n"]).encode()
