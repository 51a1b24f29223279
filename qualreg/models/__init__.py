"""The models. Each method has a folder: its estimator, model, results and summary."""
