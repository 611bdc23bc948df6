"""Shared checks show their values when they fail, and property tests draw the same examples on every run."""

import os

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("agreement", "plain_taxes", "small_blocks")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"  # or a machine with a screen would open windows
