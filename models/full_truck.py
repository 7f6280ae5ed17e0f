"""A truck that leaves when it is full. That depends on later customers, so quotes are estimates."""

import serialsim as ss


class FullTruck(ss.Pipe):
    load = 4

    def run(self):
        while True:
            yield self.until_waiting(self.load)
            self.dispatch(self.load)
