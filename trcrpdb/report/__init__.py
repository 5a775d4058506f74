"""One page on a population, to hand on. Its findings come from queries that a user could run."""
