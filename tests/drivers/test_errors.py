"""What is offered in place of a name that is not known."""

import pytest

from drivers.errors import suggest

KNOWN = ["float32", "pt100", "setra267"]


@pytest.mark.parametrize(("word", "meant"), [("flaot32", "float32"), ("PT-100", "pt100"), ("setra276", "setra267")])
def test_a_slip_gets_a_suggestion(word, meant):
    assert suggest(word, KNOWN) == f"Did you mean {meant!r}?"


@pytest.mark.parametrize("word", ["float16", "pt500", "ni100", "cu100"])
def test_another_thing_gets_the_list(word):
    assert suggest(word, KNOWN) == "Choose from: float32, pt100, setra267."
