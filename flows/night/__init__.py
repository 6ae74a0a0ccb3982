"""The stages of one fleet's night, and what they leave behind."""
