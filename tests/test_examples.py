import re
import subprocess
import sys

import pytest

from tests.support.graphs import ROOT


@pytest.mark.slow
def test_pagerank_matches_networkx_and_degree_io_sends_less():
    command = [sys.executable, ROOT / "examples/pagerank.py", "-p", "3"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    traffic = dict(re.findall(r"(\S+) +([\d,]+) values", printed))
    assert 0 < int(traffic["degree-io"].replace(",", "")) < int(traffic["random"].replace(",", ""))
