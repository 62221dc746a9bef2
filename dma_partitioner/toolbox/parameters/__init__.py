"""The groups of parameters that steps share, and how they become a Request."""
