"""Methods that forecast remaining life, each behind `cbm.prognostics.protocol.Predictor`."""
