"""One seed's life of a vehicle, with everything going wrong."""

from collections import Counter

from fleetlife.blocks import US_PER_S
from support.simulation.world import DAY_US, START_US, Weather, World, make_vehicle

# Most faults show in a short life, which costs less and is easier to follow.
_STEPS = (15, 20, 30, 60)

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
    """`faults` has the weight of each, and `events` counts those that happened."""

    def __init__(self, seed, server=None, kind=None):
        self.world = World(seed, server)
        self.random = self.world.random
        self.kind = kind or self.random.choice(list(_KINDS))
        self.vehicle = make_vehicle(**_KINDS[self.kind])
        self.logger = self.world.add_logger(self.vehicle)
        self.events = Counter()
        self._backups = [self.world.server.backup()] if self.kind == "restores" else []
        self._images = []

        restores = 3 * (self.kind == "restores")
        self.faults = {
            "cut_power": 2,
            "light_fuse": 3,
            "stop": 1,
            "park": 2,
            "toggle_link": 4,
            "change_weather": 1,
            "toggle_server": 1,
            "crash_server": 3,
            "fold": 1,
            "jump_clock": 2,
            "fill_disk": 0 if restores else 1,  # A full disk gives up acknowledged reports.
            "swap_logger": 3 if self.kind == "copies" else 1,
            "scrap_logger": 0 if restores else 2,
            "back_up": restores,
            "restore": restores,
        }

    def run(self):
        self._change_weather()
        for _ in range(self.random.choice(_STEPS)):
            if not self.logger.running:
                self._boot()
            elif self.random.random() < 0.4:
                [fault] = self.random.choices(list(self.faults), list(self.faults.values()))
                getattr(self, f"_{fault}")()
                self.events[fault] += 1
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

    def _fold(self):
        self.world.server.fold(self.world.now_us)

    def _jump_clock(self):
        self.logger.clock_error_us = self.random.choice(_CLOCK_ERRORS_US)

    def _fill_disk(self):
        """Until the disk has room again and has been written to, there is no promise to check."""
        logger, disk = self.logger, self.logger.disk
        disk.full, disk.fuse = True, None
        for _ in range(3):
            self.world.drive(logger, self.random.randint(1, 12))
        disk.full = False
        self.world.drive(logger, 10)
        assert not logger.state.database.write_error

    def _swap_logger(self):
        """The old one lies in a drawer, and delivers what it has only at the very end."""
        self.logger.cut_power()
        image = self.random.choice(self._images).copy() if self._images else None
        self.events += Counter(copy=int(image is not None))
        self.logger = self.world.add_logger(self.vehicle, image)

    def _scrap_logger(self):
        """It is destroyed as soon as it has been told that the server has everything."""
        logger = self.logger
        if self.random.random() < 0.5:
            self._crash_server()
        logger.park()
        self.world.wait(1)
        logger.scrapped = logger.running and logger.delivered
        self._swap_logger()

    def _back_up(self):
        self._backups.append(self.world.server.backup())

    def _restore(self):
        self.world.server.restore(self.random.choice(self._backups))
