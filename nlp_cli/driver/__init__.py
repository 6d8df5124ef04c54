"""One problem to one result: the choice of method, the attempts, and the answer in the user's terms."""
