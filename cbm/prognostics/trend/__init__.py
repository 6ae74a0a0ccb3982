"""The online deterioration trend with outlier elimination."""
