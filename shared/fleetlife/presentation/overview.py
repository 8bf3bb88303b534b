"""A chart of each channel of a recording, for the report of `inspect`."""

from collections.abc import Iterator

from fleetlife.blocks import US_PER_S, Channel, Trace
from fleetlife.locating.envelope import SignalEnvelope, gap_us
from fleetlife.presentation.charts.figure import Figure, SignalName
from fleetlife.presentation.charts.signal import envelope_chart
from fleetlife.recordings.overview import ChannelOverview, RecordingOverview

MOST_CHARTS = 300


class ChannelEnvelopes:
    """Gathers the envelope of each channel that has samples, up to `MOST_CHARTS` of them."""

    def __init__(self) -> None:
        self._envelopes: dict[int, SignalEnvelope] = {}
        self._untimed_us: dict[int, int] = {}
        self._end_us = 0

    def add(self, channel: ChannelOverview, timed: Channel | None, samples: Trace) -> None:
        if not channel.samples or not len(samples.values):
            return
        if channel.number not in self._envelopes:
            if len(self._envelopes) == MOST_CHARTS:
                return
            self._envelopes[channel.number] = SignalEnvelope.empty(
                gap_us(timed) if timed else US_PER_S
            )
        self._envelopes[channel.number].add_samples(samples)
        if timed:
            self._end_us = max(self._end_us, int(samples.times_us[-1]))
        else:
            self._untimed_us[channel.number] = int(samples.times_us[-1]) + US_PER_S

    def charts(
        self, overview: RecordingOverview
    ) -> Iterator[tuple[ChannelOverview, Figure | None]]:
        """The channels that were drawn. Those with a time share its axis."""
        end_us = max(self._end_us, round((overview.duration_s or 0) * US_PER_S))
        for channel in overview.channels:
            if channel.samples and (envelope := self._envelopes.get(channel.number)):
                own_us, name = self._untimed_us.get(channel.number), SignalName("", channel.unit)
                yield channel, envelope_chart(envelope, own_us or end_us, name, is_timed=not own_us)
