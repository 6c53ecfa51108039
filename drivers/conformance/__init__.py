"""Checks that a driver keeps the promises of its roles, against its simulator, in virtual time.

@pytest.mark.parametrize("check", checks({"driver": "my-meter"}), ids=str)
def test_my_meter_conforms(check):
    check()
"""

from ._suite import Check, checks

__all__ = ["Check", "checks"]
