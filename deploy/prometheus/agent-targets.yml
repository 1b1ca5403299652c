# Where the caches are real, list their agents here. By default node N's is on port 9760 + N.
- targets: []
