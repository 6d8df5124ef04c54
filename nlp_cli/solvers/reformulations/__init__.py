"""Problems that are built from other problems while solving."""
