"""Market history: file readers, time alignment and scenario drawing."""
