"""A customer who accepts a quote, and may still cancel when kept waiting."""

import serialsim as ss


class CancellingCustomer(ss.Customer):
    mean_patience = 3.0

    def wait(self):
        patience = self.random.exponential(self.mean_patience)
        yield self.delivery | self.env.timeout(patience)
        if not self.delivery.triggered:
            self.cancel()
