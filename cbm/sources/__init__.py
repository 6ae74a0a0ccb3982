"""Reading a plant's files and tables into checked histories."""
