"""The intelligent product-limit estimator."""
