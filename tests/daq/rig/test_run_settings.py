import pytest

from daq.rig.run_settings import named_like_settings
from tests.support import example_rig


@pytest.mark.parametrize(
    ("example", "field", "setting"),
    [
        ("cone", "Area (cm2)", "cone.area"),
        ("cone", "Initial mass [g]", "cone.initial_mass"),
        ("door", "Mean rise", "leaf.criteria.mean_rise"),
        ("door", "frame.criteria.max_rise", "frame.criteria.max_rise"),
        ("door", "Source", None),
        ("door", "Leaf (material)", None),
    ],
)
def test_a_field_is_taken_for_the_setting_that_it_is_named_like(example, field, setting):
    assert dict(named_like_settings(example_rig(example), {field: "1"})).get(field) == setting
