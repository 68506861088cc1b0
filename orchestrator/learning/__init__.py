"""The cell as an environment for multi-agent learning. docs/learning.md describes it."""
