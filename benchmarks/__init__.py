"""Speed and accuracy, measured side by side in one run. See book/reference/speed.md."""
