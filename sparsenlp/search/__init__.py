"""Step rules on a one-dimensional path. They see numbers, never vectors."""
