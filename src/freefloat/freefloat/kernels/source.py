"""The C of a kernel: CasADi's, with a prelude and the entry points that Python and loop.c call."""

import re
from pathlib import Path

import casadi as ca

from freefloat.kernels.compiler import SOLVER_HEADER, UNOPTIMISED, is_short

_PRELUDE = Path(__file__).with_name("prelude.c").read_text(encoding="utf-8")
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
_FUNCTION = re.compile(r"^(?=.*static int casadi_f\d+\(.*\{$)", re.MULTILINE)
_RARE_HEADING = re.compile(r"^/\* \w+_rare:.*\n", re.MULTILINE)  # See ``branches.rarely``.
# A solver that fails would end the whole kernel, where ``quadratic`` is to find that out and go on.
_GIVING_UP = re.compile(r"if \(!d_qp\.success\) \{?\s*return -?1;\s*\}?")
_SOLVER_MEMORY = re.compile(
    r"^static ((?:int|struct \w+) casadi_f\d+_(?:mem|unused_stack))", re.MULTILINE
)
_READ = re.compile(r"=arg\[(\d+)\]\? arg\[\1\]\[(\d+)\] : 0;")
_WRITE = re.compile(r"if \(res\[(\d+)\]!=0\) res\[\1\]\[(\d+)\]=")


def identity(function: ca.Function) -> bytes:
    """All that ``source`` depends on, which is quicker to find than the source itself."""
    parts = ca.__version__, _PRELUDE, _ENTRY_POINTS, function.serialize()
    return "".join(parts).encode()


def source(function: ca.Function) -> str:
    generator = ca.CodeGenerator("kernel.c")
    generator.add(function)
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
    functions = _RARE_HEADING.sub(UNOPTIMISED, str(generator.dump()))
    if SOLVER_HEADER in functions:
        functions = _SOLVER_MEMORY.sub(r"static _Thread_local \1", _GIVING_UP.sub("", functions))
    code = _PRELUDE + functions + entry_points
    return "".join(map(_checked_once, _FUNCTION.split(code))) if is_short(code) else code


def _checked_once(code: str) -> str:
    """A function that tests each pointer for null at its start, and not at each read and write.

    Those tests cut it into small blocks, across which the compiler cannot order or fuse anything.
    """
    reads = _READ.findall(code)
    writes = _WRITE.findall(code)
    if not (reads or writes):
        return code
    size = 1 + max(int(entry) for _, entry in reads + writes)
    start = f" static const double zeros[{size}]; double unused[{size}];"
    for index in sorted(dict(reads)):
        start += f" const double *in{index} = arg[{index}] ? arg[{index}] : zeros;"
    for index in sorted(dict(writes)):
        start += f" double *out{index} = res[{index}] ? res[{index}] : unused;"
    code = _WRITE.sub(r"out\1[\2]=", _READ.sub(r"=in\1[\2];", code))
    return code.replace("\n", start + "\n", 1)
