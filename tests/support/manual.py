"""Running the examples on a page of the manual, as a reader with a running graph would."""

import os
import re
import subprocess
import sys
from pathlib import Path

RUNNERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


def examples(page, languages=RUNNERS):
    pattern = rf"^```({'|'.join(languages)})\n(.*?)^```"
    return re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)


def run_examples(page, pipeline, folder, **variables):
    """Return what they printed."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "SPOWERGRAPH_KAFKA": pipeline.kafka,
        "SPOWERGRAPH_REDIS": pipeline.redis_url,
        "SPOWERGRAPH_GRAPH": pipeline.name,
        **variables,
    }
    outputs = []
    for language, code in examples(page):
        done = subprocess.run(
            [*RUNNERS[language], code], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stdout + done.stderr
        outputs.append(done.stdout)
    return "".join(outputs)
