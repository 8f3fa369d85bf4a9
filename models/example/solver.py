"""A stand-in for a real solver: reads a deck, and writes beam.out."""

import sys
from pathlib import Path

words = Path(sys.argv[1]).read_text().split()
deck = dict(zip(words[::2], map(float, words[1::2]), strict=True))
inertia = deck["WIDTH"] * deck["HEIGHT"] ** 3 / 12
tip = deck["LOAD"] * deck["LENGTH"] ** 3 / (3 * deck["MODULUS"] * inertia)
Path("beam.out").write_text(f"TIP DEFLECTION {tip:.6E}\nANALYSIS COMPLETE\n")
