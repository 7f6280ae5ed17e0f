"""A supplier that stops for a while, and then works off its backlog at a limited rate.

Run this file to print the recovery curve, or `serialsim run models/disruption.yaml` to chart it.
"""

import serialsim as ss


class Disruption(ss.Pipe):
    """The pipe into the top stage. What is ordered in the outage leaves once it is over."""

    begins = 10.0
    lasts = 30.0
    catch_up = 4.0  # units per time unit, for the orders that have piled up

    def arrival_time(self, sent, ahead, draw):
        ends = self.begins + self.lasts
        if sent < self.begins:
            return sent + self.transit
        in_turn = max(ahead, ends + self.transit) + 1 / self.catch_up
        if sent < ends or ahead > sent + self.transit:
            return in_turn
        return sent + self.transit


if __name__ == "__main__":
    chain = ss.Chain(2, [1, 4], [1, 0.5], tolerance=1, lost_sale_cost=30, pipe=[None, Disruption])
    future = ss.project(chain, [5, 14], horizon=70, step=5)
    print(future.frame[["time", "fill_rate", "lost_units", "on_hand_1", "on_hand_2"]].round(2))
