"""Examples. docs/paper.md describes those in paper/."""
