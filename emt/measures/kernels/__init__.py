"""The compiled parts of measures. Like the solver's, they allocate nothing."""
