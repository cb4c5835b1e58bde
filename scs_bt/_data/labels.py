"""Moved."""

from scs_bt._base.text import row_label as row_label

from .dates import as_dates as as_dates
from .validate import asset_names as asset_names
