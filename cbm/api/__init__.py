"""The library's ways in, for a notebook or a script. `cbm` exports their public names."""
