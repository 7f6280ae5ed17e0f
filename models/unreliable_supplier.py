"""A supplier with outages that nobody sees coming, so quotes are estimates."""

import serialsim as ss


class UnreliableSupplier(ss.Pipe):
    """The pipe into the top stage. Orders pile up in an outage, and all leave at its end."""

    mean_uptime = 30.0
    mean_outage = 3.0

    def run(self):
        while True:
            breakdown = self.env.timeout(self.random.exponential(self.mean_uptime))
            while not breakdown.processed:
                self.dispatch()
                yield self.until_waiting() | breakdown
            yield self.env.timeout(self.random.exponential(self.mean_outage))
