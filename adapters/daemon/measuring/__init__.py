"""The bills, the shadows and the metrics."""
