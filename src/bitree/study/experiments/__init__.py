"""The experiments, the paper's and ours. Each takes inputs and returns labelled frames."""
