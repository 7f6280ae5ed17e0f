"""A shop that adds a margin to every wait that it quotes: fewer are let down, and fewer buy."""

import serialsim as ss


class PaddedQuotes(ss.Stage):
    padding = 0.5  # below 0, it promises more than it can keep

    def quote(self, customer, wait):
        return max(0.0, wait + self.padding) if wait > 0 else 0.0
