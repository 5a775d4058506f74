"""The rehearsal's answers, as JSON, for the model that is named on the command line."""

import gc
import json
import sys

from trcrpdb.shell.rehearsal import rehearse


def answers(model):
    """Without the rows of ANALYZE, whose verdicts could turn on a last digit."""
    return [rows for rows in rehearse(model) if not (rows and str(rows[0][-1]).startswith("Ran "))]


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as the command does, which shortens compiling
    json.dump(answers(sys.argv[1]), sys.stdout)
