"""The paper's experiments, on any graph."""
