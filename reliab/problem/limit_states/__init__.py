"""From inputs and outputs to members, and from members to g. This part is cheap and known."""
