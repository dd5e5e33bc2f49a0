"""The C of a kernel: CasADi's, made quicker, with the entry points that Python and loop.c call."""

import functools
import hashlib
import re
from pathlib import Path

import casadi as ca

from freefloat.kernels.compiler import SOLVER_HEADER, Effort, Sources, Unit
from freefloat.kernels.lanes import in_lanes
from freefloat.kernels.scalar import rewritten, statements_of
from freefloat.kernels.shortcuts import BRANCH


def _text(*names: str) -> str:
    return "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names)


_PRELUDE = _text("series.c", "prelude.c")
_LANES = _text("series.c", "lanes.c")
_ROUTINES = _text("routines.c")
_WRITERS = hashlib.sha256(
    (
        _PRELUDE + _LANES + _ROUTINES + _text("source.py", "scalar.py", "shortcuts.py", "lanes.py")
    ).encode()
).hexdigest()
# What CasADi defines at the top of its file, for a function that is compiled apart from that.
_SCALAR_DEFINITIONS = """
#define casadi_inf INFINITY
#define casadi_nan NAN
#define casadi_sq(x) ((x) * (x))
#define casadi_sign(x) ((x) < 0 ? -1 : (x) > 0 ? 1 : (x))
#define casadi_fabs fabs
#define casadi_fmin fmin
#define casadi_fmax fmax
#define casadi_log1p log1p
#define casadi_expm1 expm1
#define casadi_hypot hypot
"""
_SHORTEST_UNIT = 400  # Statements. Fewer do not repay starting the compiler.
# A function that is called from this many places, as by RK4, is compiled whole and with every pass.
# That gains a seventh, for a time that grows as the square of its statements.
_OFTEN = 4
_LONGEST_WHOLE = 3400
_ENTRY_POINTS = """
/* slots: the inputs' addresses, then the outputs'. */
void kernel_call(double *const *slots) {{
  const double *arg[{n_arg}];
  double *res[{n_res}];
  casadi_int iw[{n_iw}];
  {storage} double w[{n_w}];
  for (int i = 0; i < {n_in}; ++i) arg[i] = slots[i];
  for (int i = 0; i < {n_out}; ++i) res[i] = slots[{n_in} + i];
  {name}(arg, res, iw, w, 0);
}}

void kernel_map(double **slots, const long long *strides, long long count) {{
  while (count--) {{
    kernel_call(slots);
    for (int i = 0; i < {n_in} + {n_out}; ++i) slots[i] += strides[i];
  }}
}}
"""
_REPEATED = re.compile(r"/\* \w+_repeated_(\d+):\(i0\[(\d+)\]")  # See ``branches.repeated``.
_LOOP = """  double states[2][{size}], *const out = res[0];
  const double *const first = arg[0];
  long long count = 0;
  do {{
    res[0] = states[count % 2];
    if ({step}(arg, res, iw, w, 0)) return 1;
    arg[0] = res[0];
  }} while (++count < {most} && arg[0][{size} - 1] != 0);
  casadi_copy(arg[0], {size}, out);
  arg[0] = first;
  res[0] = out;
  return 0;
}}
"""
_FUNCTION = re.compile(
    r"^(/\* (\w+):.*\nstatic int (casadi_f\d+)\(.*\{\n)((?:(?!\}\n).*\n)*)\}\n", re.MULTILINE
)
_BRANCH = re.compile(r"_(?:rare|seldom)_only_if:.*\nstatic int (casadi_f\d+)")  # See ``rarely``.
_CALLEE = re.compile(r"\bcasadi_f\d+\b")
_CASADI_NAME = re.compile(r"\bcasadi_\w+")
_DEFINED = frozenset(_CASADI_NAME.findall(_SCALAR_DEFINITIONS))
_ROUTINE = re.compile(
    r"^(void|casadi_real) casadi_(\w+)\(([^)]*)\) \{\n(?:(?!\}\n).*\n)*\}\n", re.MULTILINE
)
# A solver that fails would end the whole kernel, where ``quadratic`` is to find that out and go on.
_GIVING_UP = re.compile(r"if \(!d_qp\.success\) \{?\s*return -?1;\s*\}?")
_SOLVER_MEMORY = re.compile(
    r"^static ((?:int|struct \w+) casadi_f\d+_(?:mem|unused_stack))", re.MULTILINE
)


def identity(function: ca.Function, is_batched: bool = False) -> bytes:
    """All that ``source`` depends on, which is quicker to find than the source itself."""
    return f"{ca.__version__}{_WRITERS}{is_batched}{function.serialize()}".encode()


def source(function: ca.Function, is_batched: bool = False) -> Sources:
    """What to compile.

    Args:
        function: Its inputs and outputs are dense.
        is_batched: Whether it is to work on several rows at once, if it is made of scalars alone.
    """
    generator = ca.CodeGenerator("kernel.c")
    generator.add(function)
    code = str(generator.dump())
    bodies = [body for *_, body in _FUNCTION.findall(code)] if is_batched else []
    if len(bodies) == 1 and (statements := statements_of(bodies[0])):
        inputs = [function.nnz_in(index) for index in range(function.n_in())]
        outputs = [function.nnz_out(index) for index in range(function.n_out())]
        return Sources(_LANES + in_lanes(statements, inputs, outputs), effort=Effort.STRAIGHT)
    units: dict[str, Unit] = {}
    code = _FUNCTION.sub(functools.partial(_function, units), code)
    code = _ROUTINE.sub(functools.partial(_routine, units), code)
    if SOLVER_HEADER in code:
        code = _SOLVER_MEMORY.sub(r"static _Thread_local \1", _GIVING_UP.sub("", code))
    entry_points = _ENTRY_POINTS.format(
        name=function.name(),
        n_in=function.n_in(),
        n_out=function.n_out(),
        n_arg=function.sz_arg() + 1,
        n_res=function.sz_res() + 1,
        n_iw=function.sz_iw() + 1,
        n_w=function.sz_w() + 1,
        storage="static _Thread_local" if function.sz_w() > 20_000 else "",
    )
    return Sources(_PRELUDE + code + entry_points, tuple(units.values()))


def _function(units: dict[str, Unit], found: re.Match[str]) -> str:
    """A long function of scalars becomes a unit, which every kernel that has it can share.

    So it is named by its content, and is told at run time which functions it calls.
    """
    heading, title, function, body = found.groups()
    if loop := _REPEATED.match(heading):
        step = _CALLEE.findall(body)[0]
        return heading + _LOOP.format(step=step, most=loop[1], size=loop[2])
    if (statements := statements_of(body)) is None:
        return found[0]
    callees = list(dict.fromkeys(_CALLEE.findall(statements)))
    for branch in set(callees).intersection(_BRANCH.findall(found.string) if callees else ()):
        statements = re.sub(rf"(if \({branch}\(.*)", rf"\1 {BRANCH}", statements)
    statements = _CALLEE.sub(lambda callee: f"callees[{callees.index(callee[0])}]", statements)
    length = statements.count("\n")
    is_busy = length < _LONGEST_WHOLE and found.string.count(f"if ({function}(") >= _OFTEN
    effort = Effort.USUAL if is_busy else Effort.STRAIGHT
    if title.endswith("_rare"):  # See ``branches.rarely``.
        effort = Effort.NONE
    name = "ff_" + hashlib.sha256(f"{_WRITERS}{effort}{statements}".encode()).hexdigest()[:32]
    if length > _SHORTEST_UNIT and _DEFINED.issuperset(_CASADI_NAME.findall(statements)):
        start = _PRELUDE + _SCALAR_DEFINITIONS
        units[name] = Unit(name, lambda: start + rewritten(name, statements, "", is_busy), effort)
        before = f"int {name}(const double **, double **, long long *, double *, const void *);\n"
    else:
        name += f"_{found.start()}"
        before = rewritten(name, statements, "static")
    table = f"static const ff_function callees[] = {{{', '.join(callees) or 0}}};"
    return f"{before}{heading}  {table}\n  return {name}(arg, res, iw, w, callees);\n}}\n"


def _routine(units: dict[str, Unit], found: re.Match[str]) -> str:
    """One of CasADi's is replaced if routines.c has it, with the very same parameters."""
    result, name, parameters = found.groups()
    heading = f"{result} ff_{name}({parameters})"
    if " ".join(heading.split()) not in " ".join(_ROUTINES.split()):
        return found[0]
    units["routines"] = Unit(f"routines_{_WRITERS}", lambda: _ROUTINES, Effort.LOOPS)
    return f"{heading};\n#undef casadi_{name}\n#define casadi_{name} ff_{name}\n"
