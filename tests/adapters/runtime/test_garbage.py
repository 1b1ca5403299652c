import subprocess
import sys

GROWING = """
import gc
from adapters.runtime.garbage import keep_collections_short
keep_collections_short()
held = [[number] for number in range(1_500_000)]
print(len(gc.get_objects()))
"""


def test_a_collection_never_has_to_visit_all_that_a_server_holds():
    assert int(subprocess.check_output([sys.executable, "-c", GROWING])) < 400_000
