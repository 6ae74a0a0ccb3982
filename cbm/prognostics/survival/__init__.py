"""An ensemble of small networks trained on the censored likelihood of remaining life."""
