"""A disk in memory that can fill up, and lose power at any commit."""

import sqlite3


class PowerCut(BaseException):
    """Nothing in the product may catch this."""


class _Connection(sqlite3.Connection):
    def commit(self):
        disk = self.disk
        if disk.full:
            raise sqlite3.OperationalError("database or disk is full")
        disk.step()
        super().commit()
        disk.step()

    def close(self):
        """What was committed outlives the process, and the rest does not."""
        self.rollback()


class FakeDisk:
    """Set `fuse` to cut the power after so many steps; a commit has one before and one after."""

    def __init__(self):
        self.full = False
        self.copied = False
        self.fuse = None
        self.connection = sqlite3.connect(":memory:", isolation_level=None, factory=_Connection)
        self.connection.disk = self

    def connect(self):
        return self.connection

    def step(self):
        if self.fuse == 0:
            self.fuse = None
            raise PowerCut
        if self.fuse:
            self.fuse -= 1

    def copy(self):
        twin = FakeDisk()
        twin.copied = True
        self.connection.backup(twin.connection)
        return twin
