"""Acting on the champion: decisions, their evidence, and the outlook."""
