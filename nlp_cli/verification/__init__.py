"""The verdict on a point, and the diagnosis of a failure, for any solver."""
