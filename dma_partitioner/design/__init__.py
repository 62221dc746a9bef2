"""Whole designs: zones and devices searched together, or judged as the user drew them."""
