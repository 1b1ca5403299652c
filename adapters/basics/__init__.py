"""What every other adapter needs: the error for users, their text, and durations. No I/O."""
