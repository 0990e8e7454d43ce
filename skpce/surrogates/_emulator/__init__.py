"""A law over the responses that could have given some runs, from which error bars are drawn."""
