"""What the checks judge and the verdict shows, beside the signal."""
