"""The C of a batched kernel, which works on a row in each lane of the processor's vectors."""

import re

from freefloat.kernels.scalar import entries_read, rewritten

_X = r"a\d+"
_OPERATIONS = [
    (re.compile(pattern), form)
    for pattern, form in (
        (rf"=\(({_X}(?:<|<=|==|!=){_X})\);", r"=ff_truth(\1);"),
        (rf"=\(!({_X})\);", r"=ff_truth(\1==0);"),
        (rf"=\(({_X})([&|])\2({_X})\);", r"=ff_truth((\1!=0)\2(\3!=0));"),
        (rf"=\(({_X})\?({_X}):0\);", r"=ff_where(\1!=0,\2);"),
        (r"=(?:casadi_)?(sq|sqrt|fabs|copysign|fmin|fmax|sign|sin|cos)\(", r"=ff_\1("),
        (rf"=(?!ff_)(?:casadi_)?(\w+)\(({_X})\);", r"=ff_each(\1,\2);"),
        (rf"=(?!ff_)(?:casadi_)?(\w+)\(({_X},{_X})\);", r"=ff_each_pair(\1,\2);"),
        (r"=(-?)casadi_inf;", r"=ff_constant(\1INFINITY);"),
        (r"=casadi_nan;", r"=ff_constant(NAN);"),
    )
]
_ENTRY_POINTS = """
void kernel_map(double *const *slots, const long long *strides, long long count) {{
  static const int sizes[] = {{{sizes}}}, used[] = {{{used}}};
  ff_real room[{room}];
  map_rows(slots, strides, count, sizes, used, {inputs}, {count}, room);
}}

void kernel_call(double *const *slots) {{
  static const long long strides[{count}];
  kernel_map(slots, strides, 1);
}}
"""


def in_lanes(statements: str, input_sizes: list[int], output_sizes: list[int]) -> str:
    """What follows lanes.c, for the statements of a function of scalars that calls no other."""
    for pattern, form in _OPERATIONS:
        statements = pattern.sub(form, statements)
    sizes = input_sizes + output_sizes
    used: list[list[int]] = [[] for _ in input_sizes]
    for index, entry in sorted(set(entries_read(statements))):
        used[index].append(entry)
    return rewritten("ff_rows", statements, "static") + _ENTRY_POINTS.format(
        sizes=", ".join(map(str, sizes)),
        used=", ".join(str(entry) for entries in used for entry in (*entries, -1)),
        room=sum(sizes) + 1,
        inputs=len(input_sizes),
        count=len(sizes),
    )
