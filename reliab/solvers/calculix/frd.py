"""Splits a .frd file into the blocks of increments. Their values lie at nodes, in fixed columns."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliab.errors import BadReturn
from reliab.numerics.arrays import Array
from reliab.solvers.calculix.blocks import Block, Rows
from reliab.solvers.files import CallFiles
from reliab.solvers.numbers import read_number, read_table
from reliab.text import counted

_HEADER = re.compile(
    r"1PSTEP.{14}.{12}.{12}(?P<step>.{12}).*\n(?:    1P.*\n)*"
    r"  100C.{6}(?P<time>.{12})(?P<nodes>.{12}).{20}(?P<analysis>..).{15}(?P<format>..).*\n"
    r" -4  (?P<name>\S+).*\n(?P<components>(?: -5.*\n)+)"
)
_QUANTITIES = {"DISP": "displacement", "STRESS": "stress", "FORC": "reaction"}
_COMPONENTS = {
    "DISP": ("D1", "D2", "D3"),
    "STRESS": ("SXX", "SYY", "SZZ", "SXY", "SZX", "SYZ"),  # as in TENSOR
    "FORC": ("F1", "F2", "F3"),
}
_IMAGINARY_PARTS = ("DISPI", "STRESSI", "FORCI")
_MODAL_ANALYSES = (2, 4)  # *FREQUENCY and *BUCKLE
_TEXT_FORMAT = 1
_KEY_WIDTH, _NODE_WIDTH, _VALUE_WIDTH = 3, 10, 12  # characters in a row
_VALUES_START = _KEY_WIDTH + _NODE_WIDTH
# Where exponents have three digits the columns shift, and only the next number's point shows where one ends.
_END_OF_NUMBER = re.compile(r"(E[-+][0-9]{2,3})(?![.])")


@dataclass(frozen=True)
class Frd:
    """This is what a .frd holds."""

    blocks: list[Block]  # without modes and harmonic responses
    is_closed: bool  # CalculiX got as far as the file's last line


def read_frd(files: CallFiles, name: str) -> Frd:
    text = files.text(name) or ""
    headers = [header for header in _HEADER.finditer(text) if int(header["analysis"]) not in _MODAL_ANALYSES]
    harmonic_steps = {header["step"] for header in headers if header["name"] in _IMAGINARY_PARTS}
    blocks = []
    for header in headers:
        if header["name"] in _QUANTITIES and header["step"] not in harmonic_steps:
            parse = partial(_rows, name, header)
            blocks.append(
                Block(_QUANTITIES[header["name"]], read_number(header["time"]), parse, step=int(header["step"]))
            )
    return Frd(blocks, is_closed=text.rstrip().endswith(" 9999"))


def _rows(name: str, header: re.Match[str]) -> Rows:
    if int(header["format"]) != _TEXT_FORMAT:
        raise BadReturn(
            f"{name} is binary. Write *NODE FILE and *EL FILE in place of *NODE OUTPUT and *ELEMENT OUTPUT."
        )
    end = header.string.find("\n -3", header.end() - 1)
    lines = header.string[header.end() : max(end, 0)].splitlines()
    if not lines or len(lines) != int(header["nodes"]):
        raise ValueError("it is cut short")
    written = [line.split()[1] for line in header["components"].splitlines()]
    columns = [written.index(component) for component in _COMPONENTS[header["name"]]]
    nodes = np.array([int(line[_KEY_WIDTH:_VALUES_START]) for line in lines], dtype=np.int64)
    values = _values([line[_VALUES_START:] for line in lines], len(columns))
    return Rows(nodes, values[:, columns], np.zeros(len(nodes), dtype=bool))


def _values(lines: list[str], count: int) -> Array:
    if set(map(len, lines)) == {count * _VALUE_WIDTH}:
        cells = np.frombuffer("".join(lines).encode("ascii"), dtype=f"S{_VALUE_WIDTH}")
        return cells.astype(float).reshape(-1, count)
    table = read_table([_END_OF_NUMBER.sub(r"\1 ", line) for line in lines])
    if table.shape[1] != count:
        raise ValueError(f"a row has {counted(table.shape[1], 'value')}, and not {count}")
    return table
