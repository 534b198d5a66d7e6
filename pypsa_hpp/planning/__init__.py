"""From a network to its plan: build the model, solve it, and explain a failure."""
