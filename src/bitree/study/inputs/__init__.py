"""What a study starts from: the paper's settings and numbers, a data folder, and the models fitted on one day."""
