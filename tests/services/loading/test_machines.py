import pytest

from spowergraph.ingest.errors import UsageError
from spowergraph.services.loading.machines import parse_machines, spell_machines


def test_a_list_has_numbers_and_ranges():
    assert parse_machines("0, 4-7,9") == [range(1), range(4, 8), range(9, 10)]
    assert spell_machines([0, 4, 5, 6, 7, 9]) == "0,4-7,9"


@pytest.mark.parametrize("text", ["", "1,", "7-4", "-1", "1-2-3", "one", "9" * 30])
def test_anything_else_is_refused(text):
    with pytest.raises(UsageError, match="like 3 or 0,4-7"):
        parse_machines(text)
