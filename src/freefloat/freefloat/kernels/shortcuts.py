"""Rewritings of a function of scalars that save it moves and calls, and change no result.

CasADi passes a call's arguments and results through its work vector ``w``, one number at a time.
For a law's memory, that took a quarter of the law's time.
"""

import itertools
import re

BRANCH = "/* branch */"
"""It follows a call of a function from ``branches.rarely``."""

_SHORTEST_RUN = 4
_FEWEST_ANGLES = 3
_BRANCH = re.compile(
    r"^(?P<before>  arg\[\d+\]=w\+(?P<first>\d+);\n  res\[.*\n(?:  w\[.*\n)*?)"
    r"(?P<needed>  w\[(?P=first)\] = .*\n(?:  w\[.*\n)*)"
    rf"(?=  if .*\(arg\+(?P<condition>\d+),.*{re.escape(BRANCH)})",
    re.MULTILINE,
)
_RESULT = re.compile(r"  (a\d+) ?= ?(w\[\d+\];)?")
_OUTPUT = re.compile(r"(  out\d+\[\d+\]=)(a\d+);")
_MOVE = re.compile(r"  (\w+)\[(\d+)\] ?= ?(?:(\w+)\[(\d+)\]|ff_constant\(0\.\));")
_OF_INPUT = re.compile(r"=(sin|cos)\((in\d+\[\d+\])\);")


def with_lazy_branches(statements: str) -> str:
    """What only a branch needs is passed only if its condition, the first argument, holds."""

    def lazy(call: re.Match[str]) -> str:
        condition = f"arg[{call['condition']}]"
        needed = call["needed"].replace("\n", "")
        return f"{call['before']}  if ({condition} && *{condition}) {{{needed} }}\n"

    return _BRANCH.sub(lazy, statements) if BRANCH in statements else statements


def with_results_forwarded(lines: list[str]) -> list[str]:
    """A call's result that is also an output is written straight after the call."""
    sources: dict[str, tuple[list[str], str]] = {}
    blocks: list[list[str]] = [[]]
    after_call: list[str] = []
    for line in lines:
        if (output := _OUTPUT.fullmatch(line)) and output[2] in sources:
            block, source = sources[output[2]]
            block.append(output[1] + source)
            continue
        blocks[-1].append(line)
        if line.startswith("  if (callees["):
            after_call = []
            blocks += [after_call, []]
        elif assigned := _RESULT.match(line):
            sources.pop(assigned[1], None)
            if assigned[2]:
                sources[assigned[1]] = after_call, assigned[2]
    return list(itertools.chain(*blocks))


def with_runs_joined(lines: list[str]) -> list[str]:
    """Consecutive entries that are copied from consecutive ones, or zeroed, are moved at once."""

    def run_of(numbered: tuple[int, str]) -> object:
        number, line = numbered
        if move := _MOVE.fullmatch(line):
            return move[1], int(move[2]) - number, move[3], move[4] and int(move[4]) - number
        return None

    joined: list[str] = []
    for key, group in itertools.groupby(enumerate(lines), run_of):
        run = [line for _, line in group]
        if key and len(run) >= _SHORTEST_RUN and (move := _MOVE.fullmatch(run[0])):
            how = f"memcpy({move[1]}+{move[2]}, {move[3]}+{move[4]}"
            how = how if move[3] else f"memset({move[1]}+{move[2]}, 0"
            run = [f"  __builtin_{how}, {len(run)}*sizeof(ff_real));"]
        joined += run
    return joined


def with_angles_together(lines: list[str], first: int) -> tuple[list[str], int]:
    """The sines and cosines of inputs are found side by side at the start, into ``kept``.

    ``first`` is the first free index of that. Returns the lines, and the one that is then free.
    """
    angles = list(dict.fromkeys(x[2] for x in map(_OF_INPUT.search, lines) if x))
    if len(angles) < _FEWEST_ANGLES:
        return lines, first
    room = -(-len(angles) // 4) * 4

    def looked_up(found: re.Match[str]) -> str:
        return f"=kept[{first + angles.index(found[2]) + room * (found[1] == 'cos')}];"

    padded = angles + ["0"] * (room - len(angles))
    start = "".join(
        f"  ff_sincos_of_four((ff_four){{{', '.join(padded[index : index + 4])}}}, "
        f"kept+{first + index}, kept+{first + room + index});"
        for index in range(0, room, 4)
    )
    lines = [_OF_INPUT.sub(looked_up, line) for line in lines]
    return [f"{start}\n{lines[0]}", *lines[1:]], first + 2 * room
