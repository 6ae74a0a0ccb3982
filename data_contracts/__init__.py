"""The input and output tables, declared once; SQL, validation suites and docs derive from them."""
