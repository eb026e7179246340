"""The studies of O'Hagan and White, run again. docs/paper.md discusses the results."""
