"""Text files and workbooks as people write them: encodings, delimiters and numbers."""
