"""Small seeded models with every kind of link, status, control and rule, tanks, emitters and both demand models."""

from collections import defaultdict
from random import Random

COLUMNS, ROWS = 4, 3
ISLAND = "[JUNCTIONS]\nI1 0 1\nI2 0 1\n[PIPES]\nisland I1 I2 50 100 100\n"
SETTINGS = {"PRV": (25, 45), "PSV": (15, 35), "PBV": (1, 4), "FCV": (1, 12), "TCV": (2, 400), "PUMP": (0.8, 1.15)}


class RandomModel:
    """Junctions `x_y` on a grid. Values are drawn in metres and litres, and written in the model's own units."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.unit = random.choice(["LPS", "LPS", "GPM", "CMH"])
        is_us = self.unit == "GPM"
        self.flow = {"LPS": 1, "GPM": 15.85, "CMH": 3.6}[self.unit]
        self.length, self.bore, self.pressure = (3.281, 1 / 25.4, 1.422) if is_us else (1, 1, 1)
        self.sections, self.kinds, self.tanks, self.regulated = defaultdict(list), {}, [], set()
        self.junctions = [f"{x}_{y}" for x in range(COLUMNS) for y in range(ROWS)]
        self._nodes()
        self._links()
        self._statuses()
        self._controls()
        self._rules()
        self._options()
        self.text = "".join(f"[{name}]\n" + "".join(lines) for name, lines in self.sections.items())

    def add(self, section, *words):
        self.sections[section].append(" ".join(f"{w:.4f}" if isinstance(w, float) else str(w) for w in words) + "\n")

    def chance(self, share):
        return self.random.random() < share

    def _nodes(self):
        random = self.random
        for name in self.junctions:
            demand = 0.0 if self.chance(0.15) else -0.5 if self.chance(0.02) else random.uniform(0.3, 2.5)
            pattern = random.choice(["day", "day", "shift", ""])
            self.add("JUNCTIONS", name, random.uniform(0, 12) * self.length, demand * self.flow, pattern)
        self.add("RESERVOIRS", "R", random.uniform(42, 62) * self.length, "tide" if self.chance(0.2) else "")
        self.add("RESERVOIRS", "W", 2.0 * self.length)
        for number in range(random.choice([0, 1, 1, 2])):
            sizes = (random.uniform(36, 46), random.uniform(0.5, 5.5), 0.2, 6.0, random.uniform(6, 16))
            self.add("TANKS", f"T{number}", *(size * self.length for size in sizes), 0)
            self.tanks.append(f"T{number}")

    def _pipe(self, name, start, end, bore, is_check_valve=False):
        length = self.random.uniform(100, 600) * self.length
        self.add("PIPES", name, start, end, length, float(bore * self.bore), 110, 0, "CV" if is_check_valve else "Open")
        self.kinds[name] = "CV" if is_check_valve else "PIPE"

    def _links(self):
        random = self.random
        self._pipe("main", "R", "0_0", 300)
        for tank in self.tanks:
            self._pipe(f"to{tank}", random.choice(self.junctions), tank, 150)
        for x, y in ((x, y) for x in range(COLUMNS) for y in range(ROWS)):
            for name, east, north in ((f"h{x}_{y}", x + 1, y), (f"v{x}_{y}", x, y + 1)):
                if east < COLUMNS and north < ROWS:
                    self._street(name, f"{x}_{y}", f"{east}_{north}")
        rating = ["POWER", 3.0] if self.chance(0.15) else ["HEAD", "lift"]
        speed = random.choice([[], [], ["SPEED", 0.95], ["PATTERN", "runs"]])
        self.add("PUMPS", "pump", "W", random.choice(self.junctions), *rating, *speed)
        self.kinds["pump"] = "PUMP"
        self.add("CURVES", "lift", 8.0 * self.flow, random.uniform(35, 50) * self.length)
        self.add("CURVES", "loss", 0, 0)
        self.add("CURVES", "loss", 30.0 * self.flow, random.uniform(1, 12) * self.length)

    def _street(self, name, start, end):
        kind = self.random.choice(["PIPE"] * 16 + ["CV", "TCV", "TCV", "TCV", "PRV", "PSV", "PBV", "FCV", "GPV"])
        bore = self.random.choice([80, 100, 150, 200])
        # EPANET lets no two regulating valves share a node.
        if kind in ("PRV", "PSV", "FCV"):
            kind = "PIPE" if self.regulated & {start, end} else kind
            self.regulated |= {start, end}
        if kind in ("PIPE", "CV"):
            self._pipe(name, start, end, bore, kind == "CV")
        else:
            self.kinds[name] = kind
            setting = "loss" if kind == "GPV" else self._setting(name)
            self.add("VALVES", name, start, end, float(bore * self.bore), kind, setting, self.random.choice([0, 5, 80]))

    def _setting(self, link):
        kind = self.kinds[link]
        if self.chance(0.15) and kind in ("TCV", "FCV", "PUMP"):
            return self.random.choice([0, 1])
        return float(
            self.random.uniform(*SETTINGS[kind])
            * {"P": self.pressure, "F": self.flow, "T": 1}["T" if kind == "PUMP" else kind[0]]
        )

    def _action(self):
        """A link that takes orders, valves and pumps more often, and an order for it."""
        links = [link for link, kind in self.kinds.items() if kind != "CV" and link != "main"]
        (link,) = self.random.choices(links, [1 if self.kinds[link] == "PIPE" else 5 for link in links])
        if self.kinds[link] in SETTINGS and self.chance(0.4):
            return link, self._setting(link)
        return link, self.random.choice(["OPEN", "CLOSED"])

    def _statuses(self):
        for _ in range(self.random.randint(0, 3)):
            self.add("STATUS", *self._action())

    def _controls(self):
        random = self.random
        for _ in range(random.randint(0, 3)):
            conditions = [
                ["AT TIME", random.choice([0, 2, 5.5, 7, 13])],
                ["AT CLOCKTIME", random.randint(1, 11), random.choice(["AM", "PM"])],
                ["IF NODE", random.choice(self.junctions), "BELOW", random.uniform(10, 35) * self.pressure],
                *(["IF NODE", tank, random.choice(["ABOVE", "BELOW"]), 3.0 * self.length] for tank in self.tanks),
            ]
            self.add("CONTROLS", "LINK", *self._action(), *random.choice(conditions))

    def _rules(self):
        random = self.random

        def premise():
            return random.choice(
                [
                    ["SYSTEM TIME", random.choice(["<", ">="]), random.randint(1, 20)],
                    ["SYSTEM CLOCKTIME >=", random.randint(1, 11), "AM"],
                    ["SYSTEM DEMAND >", 15.0 * self.flow],
                    ["JUNCTION", random.choice(self.junctions), "PRESSURE <", 35.0 * self.pressure],
                    ["PUMP pump STATUS IS", random.choice(["OPEN", "CLOSED"])],
                    *(["TANK", tank, "LEVEL <", 3.0 * self.length] for tank in self.tanks),
                ]
            )

        def action():
            link, order = self._action()
            return "LINK", link, "STATUS IS" if isinstance(order, str) else "SETTING IS", order

        for number in range(random.choice([0, 0, 1, 2])):
            self.add("RULES", "RULE", number + 1)
            self.add("RULES", "IF", *premise())
            if self.chance(0.4):
                self.add("RULES", random.choice(["AND", "OR"]), *premise())
            self.add("RULES", "THEN", *action())
            if self.chance(0.4):
                self.add("RULES", "ELSE", *action())
            if self.chance(0.3):
                self.add("RULES", "PRIORITY", random.randint(1, 3))

    def _options(self):
        random = self.random
        for name in random.sample(self.junctions, random.choice([0, 0, 2])):
            self.add("EMITTERS", name, 0.1 * self.flow / self.pressure**0.5)
        self.add("PATTERNS", "day 0.4 0.6 1.7 1.1 1.4 0.8\nshift 1 1.3 0.5\ntide 1 0.95 1.03\nruns 1 0 0.9 1")
        self.add("TIMES", "DURATION", random.choice([0, 24, 30]), "\nPATTERN TIMESTEP 4")
        self.add("TIMES", "HYDRAULIC TIMESTEP", random.choice([1, 2]), "\nREPORT TIMESTEP 2")
        self.add("TIMES", "START CLOCKTIME", random.choice([0, 0, 3]), "\nPATTERN START", random.choice([0, 0, 5]))
        self.add("OPTIONS", "UNITS", self.unit, "\nDEMAND MULTIPLIER", random.choice([1, 1, 1.3]))
        if self.chance(0.25):
            self.add("OPTIONS", "DEMAND MODEL PDA\nMINIMUM PRESSURE 0\nREQUIRED PRESSURE", 30.0 * self.pressure)
        for name in self.junctions:
            self.add("COORDINATES", name, *(300 * int(place) for place in name.split("_")))
