"""What is said of a rig that is refused."""

import pytest

from daq.rig import RigError, parse_rig


def problems(text):
    with pytest.raises(RigError) as caught:
        parse_rig(text, "lab.toml")
    return str(caught.value).splitlines()
