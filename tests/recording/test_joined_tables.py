from types import SimpleNamespace

import numpy as np
import pytest

from freefloat.errors import InputError
from freefloat.recording.bag.events import joined_tables


def table(columns, values):
    return SimpleNamespace(columns=list(columns), values=np.array(values, dtype=float))


def test_rows_keep_their_order_and_their_own_columns():
    tables = [table("ab", [0, 1]), table("ab", [2, 3, 4, 5]), table("ba", [6, 7])]
    found = [(each.columns, each.values.tolist()) for each in joined_tables(tables)]
    assert found == [(["a", "b"], [[0, 1], [2, 3], [4, 5]]), (["b", "a"], [[6, 7]])]


def test_a_long_run_is_never_held_whole():
    rows = np.arange(3e6).reshape(300, -1)
    found = [each.values for each in joined_tables(table("ab", row) for row in rows)]
    assert 3 < len(found) < 10
    np.testing.assert_array_equal(np.concatenate(found).ravel(), rows.ravel())


def test_what_came_before_damage_is_given():
    def damaged():
        yield table("ab", [0, 1])
        raise InputError("damaged")

    found = joined_tables(damaged())
    assert next(found).values.tolist() == [[0, 1]]
    with pytest.raises(InputError, match="damaged"):
        next(found)
