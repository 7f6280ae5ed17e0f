"""An item that is scrapped if it lies unsold for too long."""

import serialsim as ss


class Perishable(ss.Stage):
    shelf_life = 4.0  # from a unit's arrival at this stage
    scrap_cost = 5.0

    def run(self):
        if self.shelf_life <= 0:
            raise ValueError(f"shelf_life must be above 0, not {self.shelf_life}")
        self.env.process(self.scrap_expired_units())
        yield from super().run()

    def scrap_expired_units(self):
        while True:
            # With an empty shelf, nothing can expire for a whole shelf life.
            arrived = self.oldest.due if self.oldest else self.env.now
            if arrived + self.shelf_life > self.env.now:
                yield self.env.at(arrived + self.shelf_life)
            else:
                self.discard()
                self.record("scrapped")
                self.charge("scrap", self.scrap_cost)
