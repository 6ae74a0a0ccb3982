"""From a file's bytes to its channels. A format is a function `(content, label, source) -> list[Channel]`."""
