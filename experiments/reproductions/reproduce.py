"""Runs every reproduction of a paper, and prints its table. Further arguments go to reliab, such as cluster=slurm.

python experiments/reproductions/reproduce.py
"""

import runpy
import subprocess
import sys
from pathlib import Path

ANALYSES = {
    "cls_tables": ["cls_table1", "cls_table2", "cls_table3"],
    "sdis_tables": ["sdis_tables"],
    "cracked_plate": ["cracked_plate"],
    "ceis_tables": ["ceis_tables"],
    "importance_benchmark": ["importance_benchmark"],
}

if __name__ == "__main__":
    for analysis, experiments in ANALYSES.items():
        for name in experiments:
            # Exit code 1 only says that some run gave no number, which a table shows too.
            if subprocess.run([sys.executable, "-m", "reliab", f"experiment={name}", *sys.argv[1:]]).returncode > 1:
                raise SystemExit(2)
        runpy.run_path(str(Path(__file__).with_name(f"{analysis}.py")), run_name="__main__")
