"""The Processing provider and its steps."""
