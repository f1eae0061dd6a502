"""Scripts for a process of their own. They import nothing of ours, so that they start quickly."""
