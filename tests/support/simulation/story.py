"""One seed's life of a vehicle, with everything going wrong."""

from collections import Counter

from fleetlife.blocks import US_PER_S
from support.simulation.world import DAY_US, START_US, Weather, World, make_vehicle

STEPS = 60

# A restore can be mended only from reports that are still kept, so only a roomy logger meets one.
# A copied state folder is a fault of its own, which the promise does not combine with others that
# need sequence numbers or spans to be a single logger's.
_KINDS = {
    "restores": {"keep_acknowledged": "10 years"},
    "copies": {},
    "forgetful": {"keep_acknowledged": "1 s"},
    "cramped": {"outbox_limit": "1.5 kB"},
}
_CLOCK_ERRORS_US = [0, -START_US, 3650 * DAY_US, 2 * DAY_US, -DAY_US, -90 * US_PER_S]


class Story:
    """`events` counts the faults that really happened."""

    def __init__(self, seed, server=None):
        self.world = World(seed, server)
        self.random = self.world.random
        self.kind = self.random.choice(list(_KINDS))
        self.vehicle = make_vehicle(**_KINDS[self.kind])
        self.logger = self.world.add_logger(self.vehicle)
        self.events = Counter()
        self._backups = [self.world.server.backup()] if self.kind == "restores" else []
        self._images = []

    def run(self):
        self._change_weather()
        faults = {
            self._cut_power: 2,
            self._light_fuse: 3,
            self._stop: 1,
            self._park: 2,
            self._toggle_link: 4,
            self._change_weather: 1,
            self._toggle_server: 1,
            self._crash_server: 3,
            self._jump_clock: 2,
            self._fill_disk: 1,
            self._swap_logger: 1,
            self._back_up: 2 * (self.kind == "restores"),
            self._restore: 2 * (self.kind == "restores"),
        }
        for _ in range(STEPS):
            if not self.logger.running:
                self._boot()
            elif self.random.random() < 0.4:
                [fault] = self.random.choices(list(faults), list(faults.values()))
                if fault() is not False:
                    self.events[fault.__name__.strip("_")] += 1
            else:
                self.world.drive(self.logger, self.random.randint(1, 12))
        self.world.settle()
        return self

    def _boot(self):
        if self.kind == "copies" and self.random.random() < 0.5:
            self._images.append(self.logger.disk.copy())
        self.world.wait(self.random.choice([1, 30, 3600, 31 * 86_400]))
        if self.random.random() < 0.2:
            self.logger.disk.fuse = self.random.randrange(2)
        self.logger.boot()
        if self.logger.running and self.random.random() < 0.5:
            self.logger.connect()

    def _cut_power(self):
        self.logger.cut_power()

    def _light_fuse(self):
        self.logger.disk.fuse = self.random.randrange(6)

    def _stop(self):
        self.logger.stop()

    def _park(self):
        self.logger.park()

    def _toggle_link(self):
        if self.logger.connected:
            self.logger.disconnect()
        else:
            self.logger.connect()

    def _change_weather(self):
        self.world.weather = Weather(*(self.random.choice([0, 0.1, 0.4]) for _ in range(3)))

    def _toggle_server(self):
        self.world.server_up = not self.world.server_up

    def _crash_server(self):
        self.world.server.ledger.doomed = True

    def _jump_clock(self):
        self.logger.clock_error_us = self.random.choice(_CLOCK_ERRORS_US)

    def _fill_disk(self):
        """Until the disk has room again and has been written to, there is no promise to check."""
        logger, disk = self.logger, self.logger.disk
        if self.kind == "restores":
            return False  # A full disk gives up acknowledged reports.
        disk.full, disk.fuse = True, None
        for _ in range(3):
            self.world.drive(logger, self.random.randint(1, 12))
        disk.full = False
        self.world.drive(logger, 10)
        assert not logger.state.database.trouble
        return True

    def _swap_logger(self):
        """The old one lies in a drawer, and delivers what it has only at the very end."""
        self.logger.cut_power()
        image = self.random.choice(self._images).copy() if self._images else None
        self.events["copy"] += image is not None
        self.logger = self.world.add_logger(self.vehicle, image)

    def _back_up(self):
        self._backups.append(self.world.server.backup())

    def _restore(self):
        self.world.server.restore(self.random.choice(self._backups))
