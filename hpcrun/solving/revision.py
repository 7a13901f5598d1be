"""The revision of the model, which is part of the key of every stored run."""

# Raise it with any change that can alter a profit or a bound, so that sweeps solve their runs again.
MODEL_REVISION = 3
