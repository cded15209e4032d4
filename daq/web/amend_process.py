"""Makes one amendment, in a process of its own: computing a run again must not hold up a service.

Its arguments are the recording's folder, the run, and a file that holds the `Amendment` as JSON.
"""

import sys
from pathlib import Path

from daq.archive import Amendment, amend
from daq.web.worker import BAD_INPUT
from drivers.errors import InputError

if __name__ == "__main__":
    folder, run, file = sys.argv[1:]
    try:
        print(amend(folder, run, Amendment.model_validate_json(Path(file).read_bytes())).model_dump_json())
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
