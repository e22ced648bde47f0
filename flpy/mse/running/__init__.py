"""Where blocks run and where their outputs go: threads, clusters, checkpoints and files."""
