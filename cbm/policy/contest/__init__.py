"""Replaying every candidate on lives that it never saw, and choosing the champion."""
