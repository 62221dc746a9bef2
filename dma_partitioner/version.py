"""The version that reports name. pyproject.toml and metadata.txt give the same."""

VERSION = "1.0.0"
