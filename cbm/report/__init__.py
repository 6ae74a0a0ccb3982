"""The HTML report, built from warehouse tables alone."""
