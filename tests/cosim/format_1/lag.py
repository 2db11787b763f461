import os


class Lag:
    u = z = y = 0.0

    def step(self, time, seconds):
        if time >= float(os.environ.get("LAG_ENDS_AT", "inf")):
            raise KeyboardInterrupt
        self.y += (self.u + self.z - self.y) / 2
