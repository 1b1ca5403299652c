"""`dline agent`: reports a real cache's requests, and makes its contents follow the plan."""
