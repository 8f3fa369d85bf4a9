"""A stand-in for a real solver: reads a deck, and writes beam.out."""

import sys
from pathlib import Path

deck = {key: float(value) for key, value in map(str.split, Path(sys.argv[1]).read_text().splitlines())}
inertia = deck["WIDTH"] * deck["HEIGHT"] ** 3 / 12
tip = deck["LOAD"] * deck["LENGTH"] ** 3 / (3 * deck["MODULUS"] * inertia)
Path("beam.out").write_text(f"TIP DEFLECTION {tip:.6E}\nANALYSIS COMPLETE\n")
