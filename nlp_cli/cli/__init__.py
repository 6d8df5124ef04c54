"""The commands. Each imports what it needs only when it runs, since start-up is most of a small solve."""
