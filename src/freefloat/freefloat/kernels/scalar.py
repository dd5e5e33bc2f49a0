"""Rewrites CasADi's C for a function of scalars, so that it compiles in a third of the time.

A compiler's time to allocate registers grows as the square of a function's length. So the
statements are cut into pieces, each a function of its own, and only a value that a later piece
needs goes through memory. Pointers are tested for null once, and not at each read and write.
"""

import re
from dataclasses import dataclass

from freefloat.kernels import shortcuts

_PIECE = 1000  # Statements. Shorter pieces compile no faster, and run slower.

_VARIABLE = re.compile(r"\b(a\d+)\b")
_DECLARATION = re.compile(r"^  casadi_real a\d+(?:, a\d+)*;\n", re.MULTILINE)
_STATEMENTS = re.compile(r"(?:  [^\s{}][^{}\n]*;\n)*")
_IN_PLACE = re.compile(r"\ba\d+ *[-+*/]=")
_READ = re.compile(r"=arg\[(\d+)\]\? arg\[\1\]\[(\d+)\] : 0;")
_WRITE = re.compile(r"if \(res\[(\d+)\]!=0\) res\[\1\]\[(\d+)\]=")
_FIXED = re.compile(r" ?=(in\d+\[\d+\]|-?\d[\d.e+-]*);")
_POINTER = re.compile(r"\b(in|out)(\d+)[\[+]")
_END = "  return 0;\n"
_PARAMETERS = (
    "const ff_real *const *in, ff_real *const *out, ff_real *restrict kept, "
    "const double **arg, double **res, long long *iw, double *w, const ff_function *callees"
)


@dataclass(slots=True)
class _Value:
    """``text`` stands for it in its own ``piece``, and ``kept`` in later ones."""

    text: str
    kept: str
    piece: int = -1
    statement: int = -1


def statements_of(body: str) -> str | None:
    """Those of a function's body, if it is a straight line of operations on scalars."""
    statements, count = _DECLARATION.subn("", body.removesuffix(_END))
    is_straight = count and _STATEMENTS.fullmatch(statements) and not _IN_PLACE.search(statements)
    return statements if is_straight else None


def entries_read(statements: str) -> list[tuple[int, int]]:
    """The index of an input and of an entry in it, for each that the statements read."""
    return [(int(index), int(entry)) for index, entry in _READ.findall(statements)]


def rewritten(name: str, statements: str, storage: str = "", is_whole: bool = False) -> str:
    """The C of ``int name(arg, res, iw, w, callees)``, whose numbers are of the type ``ff_real``.

    Args:
        name: The function's.
        statements: From ``statements_of``. They may call ``callees[0]`` and so on.
        storage: Such as ``static``.
        is_whole: Whether to leave it in one piece.
    """
    reads = _READ.findall(statements)
    writes = _WRITE.findall(statements)
    statements = _WRITE.sub(r"out\1[\2]=", _READ.sub(r"=in\1[\2];", statements))
    lines = shortcuts.with_lazy_branches(statements).splitlines()
    lines = shortcuts.with_results_forwarded(lines) if "callees[" in statements else lines
    size = len(lines) + 1 if is_whole else _PIECE
    lines, last_kept = _with_values(lines, size)
    lines, kept = shortcuts.with_angles_together(lines, last_kept + 1)
    cuts = (lines[first : first + size] for first in range(0, len(lines), size))
    pieces = ["\n".join(shortcuts.with_runs_joined(cut)) for cut in cuts]
    inputs, outputs = (range(1 + _greatest(found, 0)) for found in (reads, writes))
    calls = (
        f"{name}_{index}(in, out, kept, (const double **)arg, (double **)res, iw, w, callees)"
        for index in range(len(pieces))
    )
    return f"""{"".join(_piece(f"{name}_{index}", text) for index, text in enumerate(pieces))}
{storage} int {name}(const ff_real **arg, ff_real **res, long long *iw, double *w,
    const ff_function *callees) {{
  static ff_real zeros[{1 + _greatest(reads, 1)}];
  ff_real unused[{1 + _greatest(writes, 1)}], kept[{kept}];
  const ff_real *const in[] = {{{", ".join(f"arg[{i}] ? arg[{i}] : zeros" for i in inputs)}}};
  ff_real *const out[] = {{{", ".join(f"res[{i}] ? res[{i}] : unused" for i in outputs)}}};
  return {" || ".join(calls) or 0};
}}
"""


def _greatest(pairs: list[tuple[str, str]], column: int) -> int:
    return max((int(pair[column]) for pair in pairs), default=-1)


def _with_values(lines: list[str], size: int) -> tuple[list[str], int]:
    """The statements with a name for each value, and the greatest index of ``kept``.

    A piece has ``size`` of them. Inputs and constants are read where they are used.
    """
    values: dict[str, _Value] = {}
    result: list[str] = []
    most = 0
    for line in lines:
        parts = _VARIABLE.split(line)
        is_assignment = parts[0] == "  "
        if is_assignment and len(parts) == 3 and (fixed := _FIXED.fullmatch(parts[2])):
            text = fixed[1] if fixed[1].startswith("in") else f"ff_constant({fixed[1]})"
            values[parts[1]] = _Value(text, text)
            continue
        piece = len(result) // size
        for index in range(3 if is_assignment else 1, len(parts), 2):
            value = values[parts[index]]
            if value.piece == piece:
                parts[index] = value.text
                continue
            parts[index] = value.kept
            if value.statement >= 0:
                result[value.statement] += f" {value.kept}={value.text};"
                value.statement = -1
        if is_assignment:
            slot = int(parts[1][1:])
            most = max(most, slot)
            value = _Value(f"v{len(result)}", f"kept[{slot}]", piece, len(result))
            values[parts[1]] = value
            parts[1] = f"ff_real {value.text}"
        result.append("".join(parts))
    return result, most


def _piece(name: str, statements: str) -> str:
    pointers = "".join(
        f"  {'const ' * (kind == 'in')}ff_real *const {kind}{index} = {kind}[{index}];\n"
        for kind, index in sorted(set(_POINTER.findall(statements)))
    )
    heading = f"static __attribute__((noinline)) int {name}({_PARAMETERS})"
    return f"{heading} {{\n{pointers}{statements}\n{_END}}}\n"
