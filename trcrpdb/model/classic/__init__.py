"""The paper's model, unchanged."""
