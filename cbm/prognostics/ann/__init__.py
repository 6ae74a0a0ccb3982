"""The life-percentage network, its suspension search and its two error models."""
