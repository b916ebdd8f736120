"""Seeded random towers."""

import emt


def random_tower(random, circuits=1, **fields):
    """Flat, triangular or upright, with bundles of one to four and up to two earth wires."""
    spacing, height = random.uniform(3, 11), random.uniform(12, 25)
    bundle = int(random.integers(1, 5))
    wire = {"diameter": (diameter := random.uniform(0.018, 0.036)), "bundle": bundle}
    wire |= {"resistance": 5.6e-8 / diameter**2, "spacing": 0.4 if bundle > 1 else None}
    places = [
        (k * spacing, height + random.uniform(0, 0.5) * spacing * (k == 0)) for k in (-1, 0, 1)
    ]
    if circuits == 2 or random.random() < 0.3:
        places = [(-spacing * random.uniform(0.7, 1), height + k * spacing) for k in range(3)]
    if circuits == 2:
        places += [(-x, y) for x, y in places[:: random.choice([1, -1])]]
    conductors = [
        {"phase": phase, "x": x, "height": y, **wire}
        for phase, (x, y) in zip(("a", "b", "c", "a2", "b2", "c2"), places, strict=False)
    ]
    top, earth_wire = max(y for _, y in places) + 0.7 * spacing, random.uniform(0.3e-3, 3e-3)
    for x in ([], [0], [-0.6, 0.6])[random.integers(3)]:
        conductors.append(
            {
                "phase": "earth",
                "x": x * spacing,
                "height": top,
                "diameter": 0.012,
                "resistance": earth_wire,
            }
        )
    resistivity = 10 ** random.uniform(1, 3.3)
    return emt.Tower("tower", conductors=conductors, earth_resistivity=resistivity, **fields)
