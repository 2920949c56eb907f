"""Methods that keep the whole distribution: Reiter's linearisation, state reduction and MIT shocks."""
