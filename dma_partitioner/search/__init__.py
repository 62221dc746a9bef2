"""The searches for meters and valves, and what they share: one objective, a quick check and a full check."""
